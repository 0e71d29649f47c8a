import assert from "node:assert/strict";
import { resolveSchedule, type Schedule } from "./schedule.ts";

function resolve(options: object): ReturnType<typeof resolveSchedule> {
  return resolveSchedule({ id: "daily", ...options } as Schedule);
}

Deno.test("each wrong option of a schedule is refused, by name", () => {
  const mistakes: [object, RegExp][] = [
    [{}, /schedule "daily": it needs exactly one of cron, every and runAt/],
    [{ cron: "* * * * *", every: "1m" }, /exactly one of/],
    [{ id: undefined, every: "1m" }, /id must be a non-empty string/],
    [{ cron: "* * * * *", timezone: "UTC" }, /Did you mean "timeZone"/],
    [{ cron: "* * * * *", timeZone: "Mars/Olympus" }, /timeZone must be an IANA time zone .* "Mars\/Olympus"/],
    [{ cron: "* * * * *", timeZone: "" }, /timeZone must be an IANA time zone/],
    [{ every: "1m", timeZone: "UTC" }, /timeZone goes with cron only/],
    [{ every: "0s" }, /every must be at least 1ms/],
    [{ runAt: "tomorrow" }, /runAt must be a valid Date/],
    [{ runAt: new Date(), startAt: new Date() }, /startAt goes with cron or every/],
    [{ every: "1m", startAt: "2026-02-30" }, /startAt must be a valid Date/],
    [{ every: "1m", enabled: "no" }, /enabled must be true or false/],
    [{ every: "1m", catchUp: 0 }, /catchUp must be a whole number from 1 to 10000/],
    [{ every: "1m", queue: {} }, /queue must be a non-empty string/],
  ];
  for (const [options, message] of mistakes) {
    assert.throws(() => resolve(options), { code: "configuration_invalid", message });
  }
});

Deno.test("a wrong cron expression is refused with what is wrong about it", () => {
  const mistakes: [unknown, RegExp][] = [
    ["* * * *", /"\* \* \* \*" is not valid: .*five/],
    ["", /"" is not valid/],
    ["61 * * * *", /minute: 61/],
    ["0 0 * * 8", /dayOfWeek: 8/],
    ["*/0 * * * *", /stepping: 0/],
    ["every day at nine ok", /illegal characters/],
    ["0 0 30 2 *", /matches no date/],
    ["2030-01-01T00:00:00", /cron must be a cron expression/],
    [5, /cron must be a string/],
  ];
  for (const [cron, message] of mistakes) {
    assert.throws(() => resolve({ cron }), { code: "configuration_invalid", message });
  }
});

Deno.test("cron takes seconds, names, nicknames and rare dates, and counts in UTC by default", () => {
  const first = {
    "*/5 * * * * *": "2026-01-01T00:00:05Z",
    "0 9 * * MON": "2026-01-05T09:00Z",
    "@daily": "2026-01-02",
    "0 0 L * *": "2026-01-31",
    "0 0 29 2 *": "2028-02-29",
  };
  for (const [cron, time] of Object.entries(first)) {
    const { timing } = resolve({ cron });
    assert.deepEqual(timing.type === "cron" && timing.cron.nextRun(new Date("2026-01-01")), new Date(time));
  }
});

Deno.test("a fingerprint changes with when a schedule fires, and with nothing else", () => {
  const cron = "0 9 * * *";
  const changes = [{}, { cron: "0 8 * * *" }, { timeZone: "Asia/Tokyo" }, { enabled: false }, {
    startAt: "2026-01-01",
  }];
  assert.equal(new Set(changes.map((change) => resolve({ cron, ...change }).fingerprint)).size, changes.length);
  assert.equal(
    resolve({ cron, timeZone: "UTC", payload: 1, queue: "q", catchUp: 3 }).fingerprint,
    resolve({ cron }).fingerprint,
  );
  assert.equal(resolve({ every: "60s" }).fingerprint, resolve({ every: "1m" }).fingerprint);
});
