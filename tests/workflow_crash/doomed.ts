import type { LaneFixture, TestRuntime } from "../../core/testing/lane/fixture.ts";
import type { StorageMethod } from "../../core/testing/lane/link.ts";

/** Where a process dies: at which of its writes, from 1, and whether the store has applied that. */
export interface Cut {
  readonly write: number;
  readonly side: "before" | "after";
}

const writes: readonly StorageMethod[] = ["create", "claim", "commit"];

/** Makes a runtime die at a cut. From then on no call of it leaves, and no answer reaches it. */
export class Doomed {
  isDead = false;
  /** Resolves when it is dead, and the store has dealt with the calls that had left. */
  readonly died: Promise<void>;

  constructor(f: LaneFixture, { link }: TestRuntime, cut: Cut) {
    const end = f.gate();
    const inFlight = new Set<Promise<unknown>>();
    const { promise, resolve } = Promise.withResolvers<unknown>();
    this.died = promise.then(() => {});
    const die = (): void => {
      this.isDead = link.dropsHints = true;
      resolve(Promise.allSettled(inFlight));
    };

    let count = 0;
    const pass = async (proceed: () => Promise<unknown>, isCut: boolean): Promise<unknown> => {
      if (isCut && cut.side === "before") die();
      if (this.isDead) await end.pass();
      const call = proceed();
      inFlight.add(call);
      if (isCut) die();
      const answer = await call.finally(() => inFlight.delete(call));
      if (this.isDead) await end.pass();
      return answer;
    };
    for (const method of writes) link.intercept(method, (proceed) => pass(proceed, ++count === cut.write));
    link.intercept("all", (proceed) => pass(proceed, false));
  }
}
