import { type Context, type Task, task, type TaskOptions } from "@runlane/core";
import { Input, readSchema, show, taskOptionNames, timeoutKey } from "@runlane/core/internal";
import { Connection } from "./connection.ts";
import { type GrpcCredentials, readCredentials } from "./credentials.ts";
import { readEndpoint } from "./endpoint.ts";
import { type GrpcMetadata, readMetadata } from "./metadata.ts";
import { encodeRequest, requestSchema } from "./message/request.ts";
import { decodeResponse } from "./message/response.ts";
import { findMethod, type UnaryMethod } from "./method.ts";
import { loadProto, readPath } from "./proto_file.ts";
import { failureOf, type GrpcStatus, readRetryOn } from "./status.ts";

/** The options of a task, with a gRPC method in place of its handler. */
export interface GrpcTaskOptions<Request = unknown, Response = unknown, Given = Request, Output = Response>
  extends Omit<TaskOptions<Request, Response, Given, Output>, "run" | "start" | "close"> {
  /** The .proto file that declares the service: a path, or a `file:` URL. */
  readonly protoFile: string | URL;
  /** Where else to look for the files that it imports, before its own folder and those above that. */
  readonly includeDirs?: readonly (string | URL)[];
  /** The server, as `host:port`, `https://host:port`, `http://host:port` or `unix:path`. */
  readonly endpoint: string;
  /** A unary method, as `/package.Service/Method`. */
  readonly method: string;
  /** Sent with each call, and never stored. A function is called for each attempt. */
  readonly metadata?:
    | GrpcMetadata
    | ((payload: NoInfer<Request>, context: Context<NoInfer<Request>>) => GrpcMetadata | Promise<GrpcMetadata>);
  /** How the connection is secured. The default is TLS, unless the server is on this machine or named by `http://`. */
  readonly credentials?: GrpcCredentials;
  /** The statuses that are worth another attempt, in place of the usual ones. */
  readonly retryOn?: readonly GrpcStatus[];
}

const known = [
  ...taskOptionNames.filter((name) => !["run", "start", "close"].includes(name)),
  ...["protoFile", "includeDirs", "endpoint", "method", "metadata", "credentials", "retryOn"],
];

/**
 * Defines a task that calls a unary gRPC method. Its payload is the request, and its output the response.
 *
 * @example
 * ```ts
 * const charge = grpcTask<{ order_id: bigint }, { receipt: string }>({
 *   id: "billing.charge",
 *   protoFile: "protos/billing.proto",
 *   endpoint: "billing.internal:443",
 *   method: "/shop.Billing/Charge",
 *   timeout: "10s",
 *   retry: { maxAttempts: 5 },
 * });
 * ```
 */
export function grpcTask<Request = unknown, Response = unknown, Given = Request, Output = Response>(
  options: GrpcTaskOptions<Request, Response, Given, Output>,
): Task<Given, Output> {
  const name = show(options?.id);
  const defining = new Input(`define task ${name}`, "configuration_invalid");
  const starting = new Input(`start task ${name}`, "configuration_invalid");
  const running = new Input(`run ${name}`, "configuration_invalid");
  const { protoFile, includeDirs = [], endpoint, method, metadata = {}, credentials, retryOn, ...rest } = defining
    .options("options", options, known);
  const file = readPath(defining, "protoFile", protoFile);
  const folders = defining.list("includeDirs", includeDirs, (folder, name) => readPath(defining, name, folder));
  defining.text("endpoint", endpoint);
  defining.text("method", method);
  if (typeof metadata !== "function") readMetadata(defining, metadata);
  const retried = readRetryOn(defining, retryOn);
  const timeoutMs = rest.timeout === undefined ? Infinity : defining.duration("timeout", rest.timeout, 1);

  let loaded: { method: UnaryMethod; connection: Connection } | undefined;
  const load = (): NonNullable<typeof loaded> => {
    if (loaded) return loaded;
    const server = readEndpoint(starting, endpoint);
    return loaded = {
      method: findMethod(starting, loadProto(starting, file, folders), method),
      connection: new Connection(server, readCredentials(starting, server, credentials)),
    };
  };

  return task<Request, Response, Given, Output>({
    ...rest,
    schema: requestSchema(() => load().method.request, readSchema(defining, "schema", rest.schema)),
    start: load,
    close: () => loaded?.connection.release(),
    async run(payload, context): Promise<Response> {
      const deadline = Date.now() + (Reflect.get(context, timeoutKey) ?? timeoutMs);
      const { method: { request, response }, connection } = load();
      const answer = await connection.call(method, await encodeRequest(running, request, payload), {
        metadata: readMetadata(running, typeof metadata === "function" ? await metadata(payload, context) : metadata),
        deadline,
        signal: context.signal,
      });
      if (answer instanceof Uint8Array) return decodeResponse(response, answer) as Response;
      context.signal.throwIfAborted();
      throw failureOf(method, answer, retried);
    },
  });
}
