import assert from "node:assert/strict";
import { inspect } from "node:util";
import { type PostgresOptions, readOptions } from "./options.ts";

const url = "postgres://app:s3cret@db:5432/app";

function assertRefused(options: unknown, message: RegExp): void {
  assert.throws(() => readOptions("open", options as PostgresOptions), (error: Error & { code: string }) => {
    assert.match(error.message, message);
    assert.equal(error.code, "configuration_invalid");
    assert.doesNotMatch(inspect(error, { depth: Infinity, showHidden: true }), /s3cret/);
    return true;
  }, `${inspect(options)} was accepted.`);
}

Deno.test("a wrong URL is refused without being repeated", () => {
  const cases: [unknown, RegExp][] = [
    [undefined, /must be a postgres:\/\/ URL, but is undefined/],
    [" ", /is empty/],
    [new URL(url), /is object/],
    ["mysql://app:s3cret@db/app", /of the form postgres:/],
    ["host=db password=s3cret", /of the form postgres:/],
    ["postgres://app:s3cret/app", /host or port/],
    ["postgres://app:s3cret@db:99999/app", /port outside/],
    [`${url}?sslmode=s3cret`, /sslmode/],
    [`${url}&password=s3cret`, /begin with \?/],
  ];
  for (const [value, message] of cases) {
    assertRefused({ connectionString: value }, message);
    if (value) assertRefused({ connectionString: url, listenConnectionString: value }, message);
  }
});

Deno.test("a password that would be read in part as the host is refused", () => {
  for (const password of ["1/s3cret", "1?s3cret", "a@s3cret/b", "a@s3cret?b", "a@s3cret?b=c"]) {
    assertRefused({ connectionString: `postgres://app:${password}@db/app` }, /Percent-encode/);
  }
});

Deno.test("a URL in the wrong place is refused without being repeated", () => {
  for (const options of [url, new URL(url), [url]]) assertRefused(options, /takes an object of options/);
  assertRefused({ connectionString: url, pooler: url }, /pooler must be true or false/);
  assertRefused({ url }, /unknown option "url"/);
});

Deno.test("every usual form of URL is accepted", () => {
  const urls = [
    "postgresql://db",
    "postgres://app:a%40b@[::1]:5433/app?sslmode=verify-full&sslrootcert=/etc/ca.crt",
    "postgres://app:a@b#c@one:5432,two:5433/app?target_session_attrs=primary",
    "postgres:///app?host=/var/run/postgresql",
    "postgres://%2Fvar%2Frun%2Fpostgresql/app",
  ];
  for (const url of urls) assert.equal(readOptions("open", { connectionString: `${url}\n` }).url, url);
});

Deno.test("a query timeout that a timer cannot hold is refused", () => {
  assertRefused({ connectionString: url, queryTimeout: "30d" }, /queryTimeout must be at most/);
});
