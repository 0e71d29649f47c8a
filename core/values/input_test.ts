import assert from "node:assert/strict";
import { asId, Input } from "./input.ts";

const input = new Input("do it");

Deno.test("a refusal names the action, the requirement and the value", () => {
  assert.throws(() => input.integer("limit", "5", 1, 10), {
    name: "RunlaneError",
    code: "validation_failed",
    message: 'Cannot do it: limit must be a whole number from 1 to 10, but got "5".',
    meta: { option: "limit" },
  });
});

Deno.test("an unknown option is configuration_invalid, and names the nearest valid one", () => {
  const known = ["queue", "delay", "idempotencyKey", "idempotencyKeyTTL", "concurrencyLimit"];
  const meant = { qeueu: "queue", delayMs: "delay", idempotencyKeyTtl: known[3], concurrency: known[4] };
  for (const [given, nearest] of Object.entries(meant)) {
    assert.throws(() => input.options("options", { [given]: 1 }, known), {
      code: "configuration_invalid",
      message: new RegExp(`unknown option "${given}"\\. Did you mean "${nearest}"\\?`),
    });
  }
});

Deno.test("an unknown option that is like no valid one gets the choices, and no guess", () => {
  assert.throws(() => input.options("options", { tz: 1 }, ["id", "timeZone"]), {
    message: 'Cannot do it: unknown option "tz". The choices are id, timeZone.',
  });
});

Deno.test("a message stays short and free of control characters, whatever was given", () => {
  for (const value of ["\x1b[2J\u009b\n".repeat(100_000), { ["\x1b".repeat(100_000)]: 1 }]) {
    assert.throws(() => input.boolean("flag", value), { message: /^\P{Cc}{1,300}$/u });
  }
});

Deno.test("an id is any text without control characters", () => {
  for (const id of ["a", "user:1/é 😀", "__proto__"]) assert.equal(asId(id), id);
  for (const id of ["", "a\n", "\0", "\x7f", "\ud83d", 5, undefined]) {
    assert.throws(() => asId(id as string), { code: "validation_failed" });
  }
});

Deno.test("the limits on ids and keys count bytes", () => {
  for (const [kind, limit] of [["id", 255], ["key", 1024]] as const) {
    const longest = "€".repeat(limit / 3) + "a".repeat(limit % 3);
    assert.equal(input[kind]("name", longest), longest);
    assert.throws(() => input[kind]("name", `${longest}a`), {
      code: "limit_exceeded",
      meta: { option: "name", limit },
    });
  }
});

Deno.test("a time is a Date or ISO text that means one instant everywhere", () => {
  for (const time of [new Date("2026-03-01"), "2026-03-01", "2026-03-01T00:00Z", "2026-03-01T02:00:00.000+02:00"]) {
    assert.equal(input.time("runAt", time), Date.UTC(2026, 2, 1));
  }
  for (const time of [new Date(NaN), "2026-03-01T00:00", "05/01/2026", "2026-02-30", "2026-03-01T25:00Z", 5, null]) {
    assert.throws(() => input.time("runAt", time), { message: /runAt must be a valid Date/ });
  }
});

Deno.test("a duration is bounded on both sides", () => {
  assert.throws(() => input.duration("timeout", "0.1ms", 1), /timeout must be at least 1ms/);
  for (const long of ["400000d", "9".repeat(400), Number.MAX_VALUE]) {
    assert.throws(() => input.duration("delay", long), /delay must be at most 1000 years/);
  }
});
