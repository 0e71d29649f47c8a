import { Buffer } from "node:buffer";
import { connect } from "node:net";
import { CommandError } from "../failure.ts";
import { toJson } from "../output/json.ts";
import type { Context } from "../syntax/command.ts";
import { Channel } from "./channel.ts";
import {
  greetServer,
  handshakeMs,
  host,
  maxReplyBytes,
  maxRequestBytes,
  type Reply,
  type Request,
} from "./protocol.ts";
import { readSession, type Session, sessionPath } from "./session.ts";

/** Runs a command in the `runlane dev` of a config, and gives its exit code, or `undefined` if there is none. */
export async function forward(key: string, request: Request, context: Context): Promise<number | undefined> {
  const session = readSession(key);
  if (!session) return undefined;
  const channel = new Channel(connect(session.port, host));
  try {
    return await isDev(channel, session, key) ? await relay(channel, request, context) : undefined;
  } finally {
    channel.socket.destroy();
  }
}

/** Silence is an error: it most likely comes from a busy or suspended dev, and a run made here would be lost. */
async function isDev(channel: Channel, session: Session, key: string): Promise<boolean> {
  let silent = false;
  const timer = setTimeout(() => {
    silent = true;
    channel.socket.destroy();
  }, handshakeMs);
  const proved = await greetServer(channel, session).finally(() => clearTimeout(timer));
  if (!silent) return proved;
  const message = `runlane dev (process ${session.pid}) does not answer. If it has ended, remove ${sessionPath(key)}.`;
  throw new CommandError("timed_out", message);
}

async function relay(channel: Channel, request: Request, { output, signal }: Context): Promise<number> {
  if (Buffer.byteLength(toJson(request)) > maxRequestBytes) {
    throw new CommandError("limit_exceeded", `runlane dev takes at most ${maxRequestBytes / 2 ** 20} MiB a command.`);
  }
  if (signal.aborted) throw new CommandError("operation_cancelled", "Stopped before anything was done.");
  channel.send(request);
  signal.addEventListener("abort", () => channel.send({ stop: true }));
  for (let reply; (reply = await channel.receive<Reply>(maxReplyBytes));) {
    if ("exitCode" in reply) return reply.exitCode;
    // JSON has turned a result without data into one of null.
    Reflect.apply(output[reply.call], output, reply.args.map((arg) => arg ?? undefined));
  }
  throw new CommandError("storage_unavailable", "runlane dev ended before this command had finished.");
}
