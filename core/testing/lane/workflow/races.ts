import assert from "node:assert/strict";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { LaneCases } from "../fixture.ts";
import { whenAborted } from "../gate.ts";
import { assertFailure, assertOutput, Calls, codeOf, Flow } from "./flow.ts";

/** `context.race`, which closes its losers. */
export const raceCases: LaneCases = {
  async "the loser of a race takes no event, then or on replay"(f) {
    const flow = await Flow.start(f, async ({ race, receive, sleep }) => {
      const winner = await race({ answer: () => receive("n"), silence: () => sleep("1h") });
      await sleep("1h");
      return [winner.name, await receive("n")];
    });
    assert.deepEqual((await flow.advance("1h")).waitingFor, { until: f.in(3_600_000) });
    await flow.send("n", 1);
    assertOutput(await flow.advance("1h"), ["silence", 1]);
    assert.deepEqual(await flow.steps(), ["n closed", "sleep succeeded", "sleep succeeded", "n succeeded"]);
  },

  async "of the branches that are ready, the one whose cause came first wins"(f) {
    const flow = await Flow.start(f, async ({ race, receive, sleep }) => [
      await race({ silence: () => sleep("1h"), a: () => receive("a"), b: () => receive("b") }),
      await receive("a"),
    ]);
    await flow.app.runs.send(flow.id, "b", 2);
    await flow.app.runs.send(flow.id, "a", 1);
    assertOutput(await flow.advance("2h"), [{ name: "b", value: 2 }, 1]);
  },

  async "a step that loses is told to stop, and neither it nor the rest of its branch runs on replay"(f) {
    const calls = new Calls();
    const flow = await Flow.start(f, async ({ race, save, sleep }) => {
      const { name } = await race({
        async slow(): Promise<void> {
          await save(({ signal }) => calls.of("slow")() && whenAborted(signal).finally(calls.of("stopped")));
          await save(calls.of("never"));
        },
        quick: () => save(() => {}),
      });
      await sleep("1h");
      return name;
    });
    assertOutput(await flow.advance("1h"), "quick");
    assert.deepEqual(calls.names, ["slow", "stopped"]);
  },

  async "a branch that fails first makes the race throw, and closes the others, also in races of their own"(f) {
    const flow = await Flow.start(f, async ({ race, receive }) => [
      await codeOf(race({ inner: () => race({ n: () => receive("n") }), m: () => receive("m", { timeout: "1h" }) })),
      await receive("go"),
    ]);
    assert.deepEqual((await flow.advance("1h")).waitingFor, { events: ["go"] });
    assertOutput(await flow.send("go", 1), ["timed_out", 1]);
  },

  async "a wait that loses while its schema is checking an event leaves the event in the inbox"(f) {
    const [checking, rival] = [f.gate(), f.gate()];
    const validate = async (value: unknown): Promise<{ value: unknown }> => {
      rival.open();
      await checking.pass();
      return { value };
    };
    const schema: StandardSchemaV1 = { "~standard": { version: 1, vendor: "runlane", validate } };
    const flow = await Flow.trigger(f, async ({ race, receive, save }) => {
      const { name } = await race({ event: () => receive("n", { schema }), step: () => save(rival.pass) });
      checking.open();
      return [name, await receive("n", { timeout: 0 })];
    });
    const attempt = flow.app.executeNext();
    await rival.reached();
    await flow.app.runs.send(flow.id, "n", 1);
    assertOutput(await attempt, ["step", 1]);
  },

  async "a wait that its branch lost before awaiting it does not count as forgotten"(f) {
    const flow = await Flow.start(f, ({ race, receive, sleep, save }) =>
      race({
        async slow(): Promise<unknown> {
          const answer = receive("n");
          await sleep("1h");
          return await answer;
        },
        quick: () => save(() => 1),
      }));
    assertOutput(await flow.run(), { name: "quick", value: 1 });
  },

  async "a loser waits again if a deploy removes what it lost to"(f) {
    const flow = await Flow.start(f, async ({ race, receive, save, sleep }) => {
      await race({ event: () => receive("n"), step: () => save(() => 1) });
      await sleep("1h");
    });
    flow.deploy(({ receive }) => receive("n"));
    await flow.advance("1h");
    assertOutput(await flow.send("n", 1), 1);
  },

  async "a race without branches, or with a promise for a branch, is refused"(f) {
    const empty = await Flow.start(f, ({ race }) => race({}));
    assertFailure(await empty.run(), "validation_failed", /at least one/);
    const eager = await Flow.start(f, ({ race, sleep }) => race({ a: sleep("1h") as never }));
    assertFailure(await eager.run(), "validation_failed", /branch "a"/);
  },
};
