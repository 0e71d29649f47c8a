// A child's side of its talk with the test. It reads only when asked to, so that a waiting read never keeps it alive.

/** Writes a line to the test. */
export function say(...words: unknown[]): void {
  console.log(words.join(" "));
}

/** The next line from the test, or `undefined` once that has closed our input. */
export async function hear(): Promise<string | undefined> {
  let line = "";
  for (const byte = new Uint8Array(1); await Deno.stdin.read(byte) !== null;) {
    if (byte[0] === 10) return line;
    line += String.fromCharCode(byte[0]!);
  }
  return undefined;
}

/** Blocks the event loop until the test sends an empty line. */
export function blockUntilTold(): void {
  Deno.stdin.readSync(new Uint8Array(1));
}
