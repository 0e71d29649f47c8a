import assert from "node:assert/strict";
import type { RunState } from "../contracts/records.ts";
import { isFinished, runStatusValues } from "../contracts/status.ts";
import { decide, decideCreation } from "./decide.ts";
import type { Ending, Fact } from "./facts.ts";
import { claimDueAt } from "./due.ts";
import { projectRunEvents } from "./present.ts";
import { claimRun, transition } from "./transition.ts";

const actor = { type: "system" } as const;
const failure = { code: "task_failed", name: "Error", message: "no", retryable: true } as const;
const retry = { maxAttempts: 2, backoff: { type: "fixed", delayMs: 5, maxDelayMs: 5, jitter: false } } as const;
const endings: Ending[] = [
  { type: "returned" },
  { type: "threw", failure },
  { type: "aborted", failure },
  { type: "released", delayMs: 5 },
  { type: "handed_back", reason: "shutdown" },
];

const ended = (ending: Ending): Fact => ({ type: "attempt_ended", ending, retry, random: 0 });
const created = (runAt = 0): RunState => transition(undefined, decideCreation(runAt, { now: 0 }), 0, actor).state;
const claimed = (state: RunState): RunState =>
  claimRun(state, { workerId: "w", token: "t", expiresAt: state.updatedAt + 10 }, state.updatedAt).state;

function following(state: RunState, fact: Fact, now = state.updatedAt + 10): RunState {
  return transition(state, decide(state, fact, { now }), now, actor).state;
}

Deno.test("no order of facts leaves a run stuck, or changes it after its outcome", () => {
  const reached = new Set<string>();
  const explore = (state: RunState, depth: number): void => {
    reached.add(state.status);
    const ways = [isFinished(state.status), state.lease !== undefined, claimDueAt(state) !== undefined];
    assert.equal(ways.filter(Boolean).length, 1, `A ${state.status} run must be finished, leased or claimable.`);
    const facts: Fact[] = [{ type: "cancel" }, { type: "delivery_due" }, { type: "lease_expired" }];
    if (claimDueAt(state) === undefined) facts.push(...endings.map(ended));
    const next = facts.map((fact) => following(state, fact)).filter((other) => other !== state);
    if (isFinished(state.status)) assert.deepEqual(next, []);
    if (claimDueAt(state) !== undefined) next.push(claimed(state));
    if (depth > 0) next.forEach((other) => explore(other, depth - 1));
  };
  explore(created(5), 8);
  assert.deepEqual([...reached].sort(), runStatusValues);
});

Deno.test("once cancellation is requested, only a handler's own error ends in a failure", () => {
  const requested = following(claimed(created()), { type: "cancel" });
  assert.deepEqual(
    endings.map((ending) => following(requested, ended(ending)).status),
    ["cancelled", "failed", "cancelled", "cancelled", "cancelled"],
  );
});

Deno.test("a run that is handed back keeps its place in line, and its count of lost leases", () => {
  const recovered = following(claimed(created()), { type: "lease_expired" });
  const { status, runAt, lostLeases, failures } = following(claimed(recovered), ended(endings[4]!));
  assert.deepEqual({ status, runAt, lostLeases, failures }, { status: "queued", runAt: 0, lostLeases: 1, failures: 0 });
});

Deno.test("an event that cannot follow the one before it is refused", () => {
  const refused = { code: "invariant_violation" };
  assert.throws(() => transition(created(), [{ type: "run.succeeded" }], 0, actor), refused);
  assert.throws(() => transition(undefined, [{ type: "run.cancelled" }], 0, actor), refused);
  assert.throws(() => claimed(claimed(created())), refused);
  assert.throws(() => projectRunEvents([]), { code: "validation_failed" });
});
