import assert from "node:assert/strict";
import { batchTask } from "../../authoring/batch_task.ts";
import { Policy } from "../../authoring/policy.ts";
import { task } from "../../authoring/task.ts";
import { NonRetryableError } from "../../contracts/errors.ts";
import type { JournalEntry, RunRecord } from "../../contracts/records.ts";
import type { FailedRun, Run } from "../../contracts/run.ts";
import { meterOperatorRuns } from "../../operator/metered_runs.ts";
import type { RunlaneOptions } from "../../runlane.ts";
import { EncryptedValue } from "../../values/encrypted.ts";
import { assertFields, assertRefused, assertRun } from "./assertions.ts";
import type { LaneCases, LaneFixture, TestRuntime } from "./fixture.ts";

const [first, second] = [new Uint8Array(32).fill(1), new Uint8Array(32).fill(2)];
const echo = task({ id: "echo", run: (payload: unknown) => payload });

/** A runtime with just these keys. */
function using(f: LaneFixture, tasks: RunlaneOptions["tasks"], ...keys: Uint8Array[]): TestRuntime {
  return f.runtime({ tasks, encryption: keys.length > 0 ? { keys } : undefined });
}

async function storedRun({ lane, environment }: LaneFixture, id: string): Promise<RunRecord> {
  return (await lane.storage.getRuns({ environment: environment.name, now: 0 }, [id]))[0]!;
}

async function heldStalls(runtime: TestRuntime): Promise<string[]> {
  return (await runtime.stalls()).flatMap(({ reason, message }) => reason === "decryption_failed" ? message : []);
}

function assertHeld(run: Run | undefined, why: RegExp): void {
  assert.deepEqual([run?.status, run?.failure?.code, run?.counters.failures], ["released", "decryption_failed", 0]);
  assert.match(run!.failure!.message, why);
}

/** Changes one character in the middle of the first ciphertext. */
function changed(text: string): string {
  return text.replace(/(runlane:encrypted:\w+:.{34})(.)/, (_, start, sign) => start + (sign === "A" ? "B" : "A"));
}

const cases: LaneCases = {
  async "values are stored encrypted and come back exactly, and the limit is on the plain value"(f) {
    const runtime = f.runtime({ tasks: [echo], encryption: { keys: [first] }, limits: { maxValueBytes: 200_000 } });
    for (const payload of [{ at: new Date(5), text: "secret\n\0é" }, "secret".padEnd(199_998, "x"), null, undefined]) {
      const { run } = await runtime.trigger(echo, payload);
      await runtime.drain();
      assertFields(await runtime.runs.get(run.id), { payload, output: payload });
      assert.deepEqual(await runtime.runs.result(run.id), payload);
      const stored = await storedRun(f, run.id);
      assert.match(stored.payload!.json, /^"runlane:encrypted:/);
      assert.doesNotMatch(JSON.stringify(stored), /secret/);
    }
    await assertRefused(runtime.trigger(echo, "x".repeat(200_000)), "limit_exceeded");
  },

  async "a plain value stays readable, also one that is a copy of a ciphertext"(f) {
    const [keyed, plain] = [using(f, [echo], first), using(f, [echo])];
    const { payload } = await storedRun(f, (await keyed.runNow(echo, "secret")).id);
    f.clock.advance(1);
    const createdAt = { from: f.clock.now() };
    for (const copy of [JSON.parse(payload!.json), payload, { as: "runlane:encrypted" }]) {
      for (const [writer, reader] of [[plain, keyed], [plain, plain]] as const) {
        const { run } = await writer.trigger(echo, copy);
        assertFields((await reader.drain())[0], { id: run.id, status: "succeeded", payload: copy, output: copy });
      }
    }
    for (const { runs } of [keyed, plain]) {
      assert.deepEqual((await runs.search({ filter: { payload: { eq: "other" } }, createdAt })).data, []);
      const found = await runs.search({ filter: { payload: { eq: JSON.parse(payload!.json) } }, createdAt });
      assert.equal(found.data.length, 2);
    }
  },

  async "a tick without the key records an expiry, and the hook gets the payload once a worker has the key"(f) {
    if (!f.lane.storage.capabilities.createsOnCommit) return;
    const hook = task({ id: "hook", run: (failed: FailedRun) => [failed.payload, failed.failure.code] });
    const late = task({ id: "late", startWithin: "25s", onFailure: hook, run: (): string => "called" });
    const [keyed, keyless] = [using(f, [late, hook], first), using(f, [late, hook])];
    const { run } = await keyed.trigger(late, "secret" as never);
    for (const wait of ["10s", "10s", "5s"]) {
      assertHeld((await keyless.drain())[0] ?? await keyless.runs.get(run.id), /encrypted with key/);
      f.clock.advance(wait);
    }
    await keyless.tick();
    assertFields((await keyless.runs.get(run.id))!.failure, { code: "expired" });
    assertHeld(await keyless.executeNext(), /encrypted with key/);
    f.clock.advance("10s");
    assert.deepEqual((await keyed.drain()).map(({ output }) => output), [["secret", "expired"]]);

    await keyed.trigger(late, "again" as never);
    f.clock.advance("25s");
    assertFields((await keyless.executeNext())!.failure, { code: "expired" });
  },

  async "a stored schedule waits for a tick that has its key, and keeps that key in use"(f) {
    if (!f.lane.storage.capabilities.storesSchedules) return;
    await using(f, [echo], first).setSchedule(echo, { id: "s", every: "1h", payload: "secret" });
    const [keyless, rotated] = [using(f, [echo]), using(f, [echo], second, first)];
    const findings = (await rotated.diagnose({ keys: true })).map(({ message }) => message).join("\n");
    assert.match(findings, /needed by 1 stored schedule, such as "s"\. Setting/);
    assert.equal(findings.match(/No stored run needs key/g)!.length, 1);
    await keyless.pauseSchedule("s").then(() => keyless.resumeSchedule("s"));
    f.clock.advance("1h");
    assert.equal((await keyless.tick()).materialized, 0);
    assert.match((await keyless.stalls()).map(({ message }) => message).join(), /could not fire.*encrypted with key/);
    await assert.rejects(keyless.fireSchedule("s"), /encrypted with key/);
    f.clock.advance("1m");
    await rotated.tick();
    assert.deepEqual((await using(f, [echo], second).drain()).map(({ output }) => output), ["secret"]);
  },

  async "diagnose names the stored schedules whose payloads are still plain"(f) {
    if (!f.lane.storage.capabilities.storesSchedules) return;
    const keyed = using(f, [echo], first);
    for (const writer of [using(f, [echo]), keyed]) {
      await writer.setSchedule(echo, { id: "s", every: "1h", payload: "secret" });
      const findings = (await keyed.diagnose({ keys: true })).map(({ message }) => message).join("\n");
      assert.equal(/not encrypted are in 1 stored schedule/.test(findings), writer !== keyed);
    }
  },

  async "a ticker without the key keeps no stored schedule from one that has it"(f) {
    if (!f.lane.storage.capabilities.storesSchedules) return;
    const [keyed, keyless] = [using(f, [echo], first), using(f, [echo])];
    await keyed.setSchedule(echo, { id: "s", every: "1m", payload: "secret" });
    for (const _ of [1, 2, 3]) {
      f.clock.advance("1m");
      await keyless.tick();
      assert.match((await keyless.schedules())[0]!.error!, /^The payload of schedule "s" is encrypted/);
      f.clock.advance(1);
      await keyless.tick();
      assert.equal((await keyed.tick()).materialized, 1);
    }
  },

  async "a batch goes on without the runs that its worker cannot decrypt"(f) {
    const count = batchTask({ id: "count", size: 10, run: (items) => items.map(() => items.length) });
    const worker = using(f, [count], first);
    const { run } = await using(f, [count], second).trigger(count, "hidden");
    await worker.triggerMany(count, [{ payload: 1 }, { payload: 2 }]);
    assert.deepEqual((await worker.drain()).flatMap(({ output }) => output ?? []), [2, 2]);
    assertHeld(await worker.runs.get(run.id), /encrypted with key/);
  },

  async "a worker without the key holds the run, says why, and spends no try"(f) {
    for (const keys of [[], [second]]) {
      let calls = 0;
      const once = task({ id: `once${keys.length}`, retry: { maxAttempts: 1 }, run: () => ++calls });
      const [right, wrong] = [using(f, [once], first), using(f, [once], ...keys)];
      const { run } = await right.trigger(once);
      const why = /The payload of run .* is encrypted with key \w{12}, which this process does not have/;
      let waitMs = 0;
      for (let tries = 0; tries < 3; tries++) {
        const held = await wrong.drain();
        assert.equal(held.length, 1);
        assertHeld(held[0], why);
        waitMs = held[0]!.runAt.getTime() - f.clock.now().getTime();
        f.clock.advance(tries < 2 ? "10m" : 0);
      }
      assert.equal(waitMs, 120_000);
      assert.equal(calls, 0);
      assert.match((await heldStalls(using(f, []))).join(), why);
      assert.ok(
        f.logs.some(({ level, fields, message }) => level === "error" && fields.runId === run.id && why.test(message)),
      );

      f.clock.advance(waitMs);
      assertFields((await right.drain())[0], { status: "succeeded", output: 1 });
      assert.deepEqual(await heldStalls(right), []);
    }
  },

  async "a delivery to a process without the key holds the run, and a later one executes it"(f) {
    const [right, wrong] = [using(f, [echo], first), using(f, [echo])];
    const { run } = await right.trigger(echo, "secret");
    await wrong.executeDelivery(f.message(run));
    await wrong.executeDelivery(f.message(run));
    assertRun(await right.runs.get(run.id), "released", { attempts: 1, releases: 1 });
    f.clock.advance("10s");
    await wrong.tick();
    await right.executeDelivery(f.message(run));
    assertFields(await right.runs.get(run.id), { output: "secret" });
  },

  async "a plain run is held once it needs an encrypted step, event or output"(f) {
    const effects: string[] = [];
    const flow = task({
      id: "flow",
      retry: { maxAttempts: 1 },
      async run(source: string, context): Promise<unknown> {
        if (source === "event") return await context.receive("go");
        const other = context.createWorkflowHandle({ runId: "other" });
        if (source === "output") return await other.result();
        if (source === "output inside a step") return await context.save("read", () => other.result());
        const saved = await context.save("work", () => effects.push("work") && "secret");
        await context.sleep("1s");
        return saved;
      },
    });
    const [keyed, plain] = [using(f, [flow, echo], first), using(f, [flow])];
    await keyed.runNow(echo, "secret", { runId: "other" });
    for (const source of ["step", "event", "output", "output inside a step"]) {
      const { run } = await plain.trigger(flow, source);
      if (source === "step") await keyed.drain();
      if (source === "event") await keyed.runs.send(run.id, "go", "secret");
      f.clock.advance("1s");
      assertHeld((await plain.drain()).at(-1), new RegExp(`^\\w+ ${source.split(" ")[0]} of run`));
      f.clock.advance("10s");
      await keyed.drain();
      assertFields(await keyed.runs.get(run.id), { status: "succeeded", output: "secret" });
    }
    assert.deepEqual(effects, ["work"]);
  },

  async "a changed value holds its run alone, which goes on once it is restored"(f) {
    const flow = task({
      id: "flow",
      async run(payload: string, context): Promise<string> {
        const saved = await context.save("work", () => payload);
        await context.sleep("1s");
        return saved;
      },
    });
    const [runtime, misled] = [using(f, [flow], first), using(f, [flow], first)];
    const { run } = await runtime.trigger(flow, "secret", { runId: "changed" });
    await runtime.trigger(flow, "fine", { runId: "fine" });
    const change = (each: RunRecord): RunRecord =>
      each.id === run.id ? { ...each, payload: { ...each.payload, json: changed(each.payload!.json) } } : each;
    misled.link.intercept("claim", async (proceed) => (await proceed() as RunRecord[]).map(change));
    misled.link.intercept("getRuns", async (proceed) => (await proceed() as RunRecord[]).map(change));
    await misled.drain();
    const seen = await misled.runs.get(run.id);
    assertHeld(seen, /The payload of run "changed" has been changed since it was encrypted/);
    assertFields(seen!.payload as EncryptedValue, { isDamaged: true });
    assert.equal((await runtime.runs.steps("fine"))[0]?.output, "fine");

    f.clock.advance("10s");
    await runtime.drain();
    misled.link.mend();
    misled.link.intercept(
      "listEntries",
      async (proceed) => (await proceed() as JournalEntry[]).map((each) => ({ ...each, body: changed(each.body) })),
    );
    f.clock.advance("1s");
    assertHeld((await misled.drain())[0], /A step of run "changed" has been changed/);
    assert.ok((await misled.diagnose({ keys: true })).some(({ message }) => /values have been changed/.test(message)));
    f.clock.advance("10s");
    assertFields((await runtime.drain())[0], { status: "succeeded", output: "secret" });
  },

  async "a run that is being undone waits for a worker with the key"(f) {
    const undone: unknown[] = [];
    const saga = task({
      id: "saga",
      async run(_, context): Promise<void> {
        await context.save("book", () => "secret", { compensate: (booking) => void undone.push(booking) });
        await context.receive("never");
      },
    });
    const [keyed, plain] = [using(f, [saga], first), using(f, [saga])];
    const { run } = await keyed.trigger(saga);
    await keyed.drain();
    await plain.runs.send(run.id, "unread", 1);
    await plain.runs.cancel(run.id);
    assertFields((await plain.drain())[0], { status: "released", pendingOutcome: "cancelled" });
    assert.equal((await heldStalls(plain)).length, 1);
    f.clock.advance("10s");
    assertFields((await keyed.drain())[0], { status: "cancelled" });
    assert.deepEqual(undone, ["secret"]);
  },

  async "a process without the key shows, recovers, resumes and prunes runs, and harms no value"(f) {
    let [works, fails] = [0, true];
    const flow = task({
      id: "flow",
      async run(payload: string, context): Promise<unknown> {
        context.logger.info("secret line", { payload });
        await context.progress(payload);
        const saved = await context.save("work", () => `${payload} ${++works}`);
        await context.save("risk", () => {
          if (fails) throw new NonRetryableError("Declined.", { meta: { payload } });
        });
        return saved;
      },
    });
    const keyed = using(f, [flow], first);
    for (const keys of [[], [second]]) {
      [works, fails] = [0, true];
      const operator = using(f, [], ...keys);
      const { run } = await keyed.trigger(flow, "secret");
      await f.abandon(run);
      f.clock.advance("31s");
      await operator.tick();
      assertRun((await keyed.drain())[0], "failed", { attempts: 2, failures: 1, recoveries: 1 });

      const [shown, steps] = [(await operator.runs.list()).data[0]!, await operator.runs.steps(run.id)];
      for (const value of [shown.payload, shown.progress, steps[0]!.output, steps[1]!.failure!.meta]) {
        assert.ok(value instanceof EncryptedValue);
      }
      for (
        const note of [String(shown.payload), shown.failure!.stack!, (await operator.runs.logs(run.id))[0]!.message]
      ) {
        assert.match(note, /^\[encrypted with key \w{12}\]$/);
      }
      assertFields((await keyed.runs.logs(run.id))[0], { message: "secret line", fields: { payload: "secret" } });
      await assertRefused(keyed.trigger(flow, shown.payload as string), "validation_failed", /stand-in/);

      fails = false;
      const resumed = await operator.runs.retry(run.id, { resume: true });
      assertFields((await keyed.drain())[0], { id: resumed.id, payload: "secret", output: "secret 1" });
      await assertRefused(operator.runs.result(resumed.id), "decryption_failed", /The output of run/);
      const again = await operator.runs.rerun(resumed.id);
      await operator.runs.cancel(again.id);
      assertFields(await keyed.runs.get(again.id), { status: "cancelled", payload: "secret" });
      f.clock.advance("1s");
      await operator.runs.prune({ olderThan: f.clock.now() });
      assert.deepEqual((await keyed.runs.list()).data, []);
    }
  },

  async "a journal of several pages is read to its end"(f) {
    // A character of three bytes gives the most ciphertext for its length.
    const large = "語".repeat(300_000);
    let works = 0;
    const flow = task({
      id: "flow",
      async run(_, context): Promise<void> {
        for (let step = 0; step < 6; step++) await context.save("work", () => ++works && large);
        await context.sleep("1s");
      },
    });
    const runtime = using(f, [flow], first);
    const { run } = await runtime.trigger(flow);
    await runtime.drain();
    f.clock.advance("1s");
    assertFields((await using(f, [flow], first).drain())[0], { status: "succeeded" });
    assert.deepEqual([works, (await runtime.runs.steps(run.id)).length], [6, 7]);
  },

  async "a debounced trigger and a restart store their payloads encrypted"(f) {
    const loop = task({
      id: "loop",
      debounce: { key: "one", delay: "1s" },
      run: (text: string, context) => text.endsWith("!") ? text : context.restart(`${text}!`),
    });
    const [keyed, plain] = [using(f, [loop], first), using(f, [loop])];
    const { run } = await plain.trigger(loop, "plain");
    assert.equal((await keyed.trigger(loop, "secret")).outcome, "updated_existing");
    assert.ok((await plain.runs.get(run.id))?.payload instanceof EncryptedValue);
    f.clock.advance("1s");
    await keyed.drain();
    assertFields(await keyed.runs.get(run.id), { payload: "secret!", output: "secret!" });
    assert.doesNotMatch(JSON.stringify(await storedRun(f, run.id)), /secret/);
  },

  async "after a rotation, diagnose says when no run needs the old key"(f) {
    const flow = task({ id: "flow", run: (_, context) => context.receive("go").then(() => {}) });
    const [before, after, last] = [using(f, [flow], first), using(f, [flow], second, first), using(f, [flow], second)];
    const survey = async (runtime: TestRuntime): Promise<string> =>
      (await runtime.diagnose({ keys: true })).flatMap(({ check, message }) => check === "encryption" ? message : [])
        .join("\n");
    // Only its event has the old key.
    const { run } = await after.trigger(flow);
    await before.runs.send(run.id, "go", "secret");
    assertFields((await after.drain())[0], { status: "succeeded" });
    assert.equal((await survey(after)).match(/is needed by 1 run \(0 active/g)?.length, 2);
    assert.match(await survey(last), /is needed by 1 run .* This process does not have it/);

    f.clock.advance("1s");
    await after.runs.rerun(run.id).then(({ id }) => after.runs.cancel(id));
    await after.runs.prune({ olderThan: f.clock.now() });
    assert.match(await survey(after), /is needed by 1 run .*\nNo stored run needs key \w{12}\.$/);
  },

  async "a search that comes to an encrypted value is refused"(f) {
    const failing = task({ id: "failing", run: () => Promise.reject(new NonRetryableError("Declined.")) });
    const [keyed, plain] = [using(f, [echo, failing], first), using(f, [echo])];
    const old = await plain.runNow(echo, { user: "ann" });
    f.clock.advance("1s");
    const small = await keyed.runNow(echo, { user: "ann" }, { meta: { kind: "small" } });
    await keyed.runNow(echo, { user: "ann", text: "x".repeat(100_000) }, { meta: { kind: "large" } });
    const failed = await keyed.runNow(failing);
    const ann = { path: "user", eq: "ann" };
    for (const { runs } of [keyed, plain]) {
      for (const filter of [{ payload: ann }, { not: { payload: ann } }, { output: ann }, { eq: "ann" }]) {
        for (const kind of ["small", "large"]) {
          const both = { and: [filter, { meta: { path: "kind", eq: kind } }] };
          for (const { search } of [runs, meterOperatorRuns(runs).summaries]) {
            await assertRefused(search({ filter: both }), "validation_failed", /of run .* is encrypted/);
          }
        }
      }
      const ids = async (options: Parameters<typeof runs.search>[0]): Promise<string[]> =>
        (await runs.search(options)).data.map(({ id }) => id);
      assert.deepEqual(await ids({ filter: { payload: ann }, createdAt: { to: old.createdAt } }), [old.id]);
      assert.deepEqual(await ids({ filter: { meta: { path: "kind", eq: "small" } } }), [small.id]);
      assert.deepEqual(await ids({ filter: { eq: "Declined." }, statuses: ["failed"] }), [failed.id]);
    }
  },

  async "a policy is judged on the decrypted payload, and refuses where that cannot be read"(f) {
    const named = Policy.userReferencedInField("user");
    const policies: Record<string, [policy: Policy, admits: "ann" | "bob"]> = {
      named: [named, "ann"],
      negated: [Policy.not(named), "bob"],
      branch: [Policy.if({ payload: { path: "user", eq: "ann" } }, Policy.noone(), Policy.public()), "bob"],
      custom: [
        Policy.custom("other", (_, run) => (run?.payload as { user: string }).user !== "ann", { itemSensitive: true }),
        "bob",
      ],
      linked: [Policy.sameAsForResourceInField({ field: "about", action: "show" }), "ann"],
      unlinked: [Policy.not(Policy.sameAsForResourceInField({ field: "about", action: "show" })), "bob"],
    };
    const tasks = Object.entries(policies).map(([id, [policy]]) =>
      task({ id, policies: policy, run: (_: unknown) => {} })
    );
    const [keyed, plain] = [using(f, tasks, first), using(f, tasks)];
    for (const { id } of tasks) {
      for (const user of ["ann", "bob"]) {
        await keyed.trigger(id, { user, about: `named ${user} encrypted` }, { runId: `${id} ${user} encrypted` });
        await plain.trigger(id, { user, about: `named ${user} plain` }, { runId: `${id} ${user} plain` });
        if (!id.endsWith("linked")) continue;
        await plain.trigger(id, { about: `named ${user} encrypted` }, { runId: `${id} ${user} to encrypted` });
      }
    }
    const all = (await keyed.runs.list({ limit: 100 })).data.map(({ id }) => id).sort();
    for (const runtime of [keyed, plain, using(f, tasks, second)]) {
      const { runs } = runtime.as({ id: "ann" });
      const expected = all.filter((id) => {
        const [taskId, user] = id.split(" ");
        return policies[taskId!]![1] === user && (runtime === keyed || id.endsWith("plain"));
      });
      assert.deepEqual((await runs.list({ limit: 100 })).data.map(({ id }) => id).sort(), expected);
      assert.deepEqual((await Promise.all(all.map((id) => runs.get(id)))).flatMap((run) => run?.id ?? []), expected);
    }
    const search = keyed.as({ id: "ann" }).runs.search({ filter: { payload: { path: "user", eq: "nobody" } } });
    assert.match(
      (await assertRefused(search, "validation_failed")).message,
      /"(\w+ ann|(negated|branch|custom|unlinked) bob) /,
    );
  },
};

/** Encryption asks nothing of a store, but some of these cases need `stalls()` to find held runs, debounce or a restart. */
export const encryptionCases: LaneCases = Object.fromEntries(
  Object.entries(cases).map(([behaviour, body]) => [behaviour, (f: LaneFixture) => {
    const { sharesQueues, debouncesRuns, rewritesRuns } = f.lane.storage.capabilities;
    const lacks = /says why|being undone/.test(behaviour)
      ? !sharesQueues
      : /debounced/.test(behaviour) && !(debouncesRuns && rewritesRuns);
    return lacks ? Promise.resolve() : body(f);
  }]),
);
