import assert from "node:assert/strict";
import { type Queue, queue, resolveQueue } from "./queue.ts";

Deno.test("each wrong option of a queue is refused at its definition, by name", () => {
  const mistakes: [object, RegExp][] = [
    [{ name: "" }, /name must be a non-empty string/],
    [{ concurrency: 2 }, /queue "mail": unknown option "concurrency"\. Did you mean "concurrencyLimit"/],
    [{ default: "yes" }, /default must be true or false/],
    [{ concurrencyLimit: 0 }, /concurrencyLimit must be a whole number from 1/],
    [{ concurrencyLimit: Infinity }, /concurrencyLimit must be a whole number/],
    [{ rateLimit: 10 }, /rateLimit must be an object/],
    [{ rateLimit: { per: "1s" } }, /rateLimit\.limit must be a whole number/],
    [{ rateLimit: { limit: 1, per: 0 } }, /rateLimit\.per must be at least 1ms/],
    [{ rateLimit: { limit: 1, per: "1s", perKey: 1 } }, /rateLimit\.perKey must be true or false/],
    [{ rateLimit: { limit: 1, period: "1s" } }, /"period" in rateLimit\. Did you mean "per"/],
    [{ dispatchTimeout: "never" }, /dispatchTimeout must be a duration/],
  ];
  for (const [options, message] of mistakes) {
    assert.throws(() => queue({ name: "mail", ...options } as Queue), { code: "configuration_invalid", message });
  }
});

Deno.test("a rate limit counts the whole queue unless it says perKey", () => {
  const { rateLimit } = resolveQueue(queue({ name: "mail", rateLimit: { limit: 5, per: "1m" } }));
  assert.deepEqual(rateLimit, { limit: 5, perMs: 60_000, perKey: false });
});
