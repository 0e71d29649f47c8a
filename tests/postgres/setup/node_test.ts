import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { startPgBouncer } from "../../servers/pgbouncer.ts";
import { startTlsPostgres } from "../../servers/postgres_tls.ts";
import { isMissing } from "../../servers/programs.ts";
import { findProgram } from "../../servers/server_process.ts";

const run = promisify(execFile);

Deno.test("TLS and PgBouncer work on Node", { ignore: isMissing("node", "openssl", "pgbouncer") }, async () => {
  await using stack = new AsyncDisposableStack();
  const folder = stack.adopt(await Deno.makeTempDir(), (path) => Deno.remove(path, { recursive: true }));
  const bundle = join(folder, "program.mjs");
  const program = fileURLToPath(new URL("node_program.ts", import.meta.url));
  await run(Deno.execPath(), ["bundle", "--quiet", "--output", bundle, program]);

  const { server, authority, otherAuthority } = stack.use(await startTlsPostgres());
  const pooler = stack.use(await startPgBouncer(server, { server_tls_sslmode: "require" }));
  const verified = `${server.url}?sslmode=verify-full&sslrootcert=${authority}`;
  const cases: [object, RegExp][] = [
    [{ connectionString: `${server.url}?sslmode=require` }, /^works$/],
    [{ connectionString: verified }, /^works$/],
    [{ connectionString: pooler.url, pooler: true, listenConnectionString: verified }, /^works$/],
    [{ connectionString: verified.replace(authority, otherAuthority) }, /^configuration_invalid: .*over TLS/],
    [{ connectionString: server.url }, /^configuration_invalid: .*sslmode/],
  ];
  const { stdout } = await run(findProgram("node")!, [bundle, ...cases.map(([options]) => JSON.stringify(options))]);
  const lines = stdout.split("\n");
  for (const [index, [, expected]] of cases.entries()) assert.match(lines[index], expected);
});
