/** Choices that a seed decides, so that a failure can be played again. */
export class Dice {
  constructor(private state: number) {}

  /** True with this probability. */
  chance(probability: number): boolean {
    return this.#next() < probability;
  }

  /** One of the choices. Of an empty list, `undefined`. */
  pick<const Choices extends readonly unknown[]>(choices: Choices): Choices[number] {
    return choices[Math.floor(this.#next() * choices.length)];
  }

  /** Mulberry32. */
  #next(): number {
    let mixed = this.state = (this.state + 0x6d2b79f5) | 0;
    mixed = Math.imul(mixed ^ (mixed >>> 15), mixed | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }
}
