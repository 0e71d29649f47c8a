import { execFileSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { PostgresServer } from "./postgres.ts";
import { giveToServers, serverFolder } from "./server_process.ts";

/** A PostgreSQL that takes only TLS connections, and the paths of its certificates. */
export interface TlsPostgres extends AsyncDisposable {
  readonly server: PostgresServer;
  /** The authority that signed the server's certificate, and one that did not. */
  readonly authority: string;
  readonly otherAuthority: string;
  readonly certificate: string;
  readonly key: string;
}

/** Starts one, with a new certificate for `subject`. */
export async function startTlsPostgres(subject = "IP:127.0.0.1"): Promise<TlsPostgres> {
  const folder = serverFolder();
  const certify = (name: string, ...more: string[]): string => {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", `${name}.key`];
    const args = ["req", "-x509", "-days", "2", "-subj", `/CN=${name}`, ...key, "-out", `${name}.crt`, ...more];
    execFileSync("openssl", args, { cwd: folder, stdio: "pipe" });
    return join(folder, `${name}.crt`);
  };
  const authority = certify("authority");
  const certificate = certify(
    "server",
    ...["-CA", "authority.crt", "-CAkey", "authority.key"],
    ...["-addext", `subjectAltName=${subject}`, "-addext", "basicConstraints=CA:FALSE"],
  );
  const key = giveToServers(join(folder, "server.key"));
  const server = await PostgresServer.start({
    settings: { ssl: "on" },
    files: {
      "server.crt": readFileSync(certificate, "utf8"),
      "server.key": readFileSync(key, "utf8"),
      "pg_hba.conf": "hostssl all all 127.0.0.1/32 scram-sha-256\n",
    },
  });
  return {
    server,
    authority,
    otherAuthority: certify("other"),
    certificate,
    key,
    async [Symbol.asyncDispose](): Promise<void> {
      await server[Symbol.asyncDispose]();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
