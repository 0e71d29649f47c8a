import assert from "node:assert/strict";
import type { Hint, Transport } from "@runlane/core/adapter";
import { transportConformance } from "@runlane/core/testing";
import { createLocalTransport } from "./transport.ts";

for (const { name, run } of transportConformance(createLocalTransport)) {
  if (name.startsWith("hints")) Deno.test(`local transport ${name}`, run);
}

Deno.test("one function that subscribes twice has two subscriptions", () => {
  const transport = createLocalTransport();
  const hint: Hint = { environment: "e", sender: "s", type: "due", subjects: ["q"] };
  const heard: Hint[] = [];
  const hear = (hint: Hint): void => void heard.push(hint);
  const leave = transport.subscribe!(hear);
  transport.subscribe!(hear);
  leave();
  transport.notify!(hint);
  assert.deepEqual(heard, [hint]);
});

/** The cases of the transport suite that a transport fails. */
async function failuresOf(make: () => Transport): Promise<string[]> {
  const failures: string[] = [];
  for (const { name, run } of transportConformance(make)) await run().catch(() => failures.push(name));
  return failures;
}

Deno.test("the transport suite accepts hints that are lost, late, split and repeated", async () => {
  const failures = await failuresOf(() => {
    const local = createLocalTransport();
    let sent = 0;
    return {
      ...local,
      notify(hint): void {
        if (sent++ === 0) return;
        for (const subject of [...hint.subjects, ...hint.subjects]) {
          queueMicrotask(() => local.notify!({ ...hint, subjects: [subject] }));
        }
      },
      publish: (messages) => Promise.resolve(messages.map(() => ({ ok: true }))),
    };
  });
  assert.deepEqual(failures, []);
});

Deno.test("the transport suite notices a subscription that never ends, and a batch that is cut short", async () => {
  const failures = await failuresOf(() => {
    const local = createLocalTransport();
    return {
      ...local,
      subscribe(listener): () => void {
        local.subscribe!(listener);
        return () => {};
      },
      publish: (messages) => Promise.resolve(messages.slice(0, 10).map(() => ({ ok: true }))),
    };
  });
  assert.deepEqual(failures, [
    "hints: a subscriber that has left hears no more, and the others still do",
    "messages: a batch of any size is answered once for each message",
  ]);
});
