import type { ClaimRequest, Scope } from "@runlane/core/adapter";

/** Where a run stands in the order of claims. */
export type Rank = readonly [priority: number, dueAt: number, serial: number];

/** Until a worker has claimed this many runs in a row, their dead entries cost less than a bookmark does. */
const minClaimed = 3000;
/** For this long after a claim from the head of the line, claims may start at the bookmark. */
const trustMs = 100;

/**
 * Where the last claim of a backlog ended. Until a vacuum, each claimed run leaves a dead index entry at the head of its
 * line, and to step over tens of thousands takes as long as the rest of a claim. So a worker that claims fast goes on
 * where it stopped. A higher priority is still seen at once. A run that joins the line before the bookmark, because it
 * was due earlier, is seen by the next claim from the head.
 */
export class Bookmark {
  /** The lines that it is in. Workers that share a store but not their queues get no use of it. */
  #lines = "";
  #claimed = 0;
  #last: Rank | undefined;
  #fromHeadAt = 0;

  /** The rank after which this claim may start. */
  find(scope: Scope, request: ClaimRequest): Rank | undefined {
    const isTrusted = this.#claimed >= minClaimed && Math.abs(scope.now - this.#fromHeadAt) < trustMs;
    return isTrusted && this.#lines === linesOf(scope, request) ? this.#last : undefined;
  }

  /** Notes a claim that started after `from`. Only one that got all that it asked for has a `last` run. */
  move(scope: Scope, request: ClaimRequest, from: Rank | undefined, last: Rank | undefined): void {
    const lines = last ? linesOf(scope, request) : "";
    this.#claimed = last && lines === this.#lines ? this.#claimed + request.limit : 0;
    this.#lines = lines;
    this.#last = last;
    if (!from) this.#fromHeadAt = scope.now;
  }
}

function linesOf({ environment }: Scope, { queues, taskIds }: ClaimRequest): string {
  return JSON.stringify([environment, queues.map(({ name }) => name), taskIds]);
}
