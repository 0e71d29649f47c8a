/** Bounds how many messages are executed at once. Those beyond wait, in the order in which they came. */
export class Capacity {
  readonly #waiting: (() => void)[] = [];
  readonly #watchers = new Set<() => void>();
  #taken = 0;

  constructor(readonly size: number) {}

  /** How many more could start at once. */
  get free(): number {
    return this.size - this.#taken;
  }

  /** Does `work` in a slot, as soon as there is one. */
  async use<T>(work: () => Promise<T>): Promise<T> {
    if (this.free > 0) this.#taken++;
    else await new Promise<void>((resolve) => this.#waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = this.#waiting.shift();
      if (next) next();
      else this.#taken--;
      for (const watcher of this.#watchers) watcher();
    }
  }

  /** Waits until that many slots are free, but for no longer than `ms`, if that is given. */
  async whenFree(count: number, ms?: number): Promise<void> {
    if (this.free >= count) return;
    await new Promise<void>((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.#watchers.delete(watcher);
        resolve();
      };
      const watcher = (): void => this.free >= count ? end() : undefined;
      const timer = ms === undefined ? undefined : setTimeout(end, ms);
      this.#watchers.add(watcher);
    });
  }
}
