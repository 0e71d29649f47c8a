import process from "node:process";

const redrawMs = 50;
const barWidth = 20;
const clearLine = "\r\x1b[K";

/** One line that is rewritten on a terminal. Anywhere else, a plain line for each tenth of the work. */
export class Progress {
  readonly #rewrites = process.stdout.isTTY && process.env.TERM !== "dumb";
  #line = "";
  #redraw: ReturnType<typeof setTimeout> | undefined;
  #tenths = -1;

  /** Shows that `done` of `total` files are finished. */
  show(done: number, total: number): void {
    const share = done / total;
    const text = `${String(Math.floor(share * 100)).padStart(3)}%  ${done}/${total} files`;
    if (this.#rewrites) {
      this.#line = `[${"#".repeat(share * barWidth).padEnd(barWidth, "-")}] ${text}`;
      this.#redraw ??= setTimeout(() => this.#draw(), redrawMs);
    } else if (Math.floor(share * 10) > this.#tenths) {
      this.#tenths = Math.floor(share * 10);
      console.log(text);
    }
  }

  /** Leaves the last state on a line of its own. */
  end(): void {
    if (!this.#line) return;
    this.#draw();
    process.stdout.write("\n");
  }

  #draw(): void {
    clearTimeout(this.#redraw);
    this.#redraw = undefined;
    // A line that wraps cannot be rewritten.
    process.stdout.write(clearLine + this.#line.slice(-((process.stdout.columns || 80) - 1)));
  }
}
