import { CreateQueueCommand, SQSClient } from "@aws-sdk/client-sqs";
import { buildApp } from "fauxqs";
import { clientConfig } from "./sqs_client.ts";

/** A request's or an answer's JSON. */
// deno-lint-ignore no-explicit-any
export type Json = any;

/** Sees a request, and may change it. What it gives is the answer in the emulator's place; an `Error` is a 503. */
export type Interceptor = (request: Json) => unknown;

/** An emulator of SQS in this process, on a free loopback port. */
export class SqsServer implements AsyncDisposable {
  /** The action of every request so far. */
  readonly calls: string[] = [];
  url = "";
  client!: SQSClient;
  readonly #app = buildApp({ logger: false });
  readonly #rules = new Set<{ action: string; interceptor: Interceptor; times: number }>();

  static async start(): Promise<SqsServer> {
    const server = new SqsServer();
    server.#app.addHook("preHandler", async (request, reply) => {
      const action = request.headers["x-amz-target"]?.toString().replace("AmazonSQS.", "");
      const answer = action && await server.#answer(action, request.body);
      if (!answer) return;
      const isError = answer instanceof Error;
      const body = isError ? { __type: "ServiceUnavailable", message: answer.message } : answer;
      return reply.status(isError ? 503 : 200).type("application/x-amz-json-1.0").send(JSON.stringify(body));
    });
    // The emulator's own starter would listen on every interface.
    server.url = await server.#app.listen({ host: "127.0.0.1", port: 0 });
    server.client = new SQSClient(clientConfig(server.url));
    return server;
  }

  /** Makes a queue with a new name that ends as given, and gives its URL. */
  async createQueue(ending = "", Attributes: Record<string, string> = {}): Promise<string> {
    const QueueName = crypto.randomUUID() + ending;
    return (await this.client.send(new CreateQueueCommand({ QueueName, Attributes }))).QueueUrl!;
  }

  /** The bodies that a queue holds, without receiving them. */
  async bodiesIn(queueUrl: string): Promise<Record<"ready" | "delayed" | "inflight", string[]>> {
    const { messages } = (await this.#app.inject(`/_fauxqs/queues/${queueUrl.split("/").at(-1)}`)).json();
    const bodies = (list: Json[]): string[] => list.map((item) => (item.message ?? item).body);
    return { ready: bodies(messages.ready), delayed: bodies(messages.delayed), inflight: bodies(messages.inflight) };
  }

  /** Intercepts the next `times` requests for an action, or those until the returned function is called. */
  intercept(action: string | "all", interceptor: Interceptor, times = Infinity): () => void {
    const rule = { action, interceptor, times };
    this.#rules.add(rule);
    return () => this.#rules.delete(rule);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.client.destroy();
    await this.#app.close();
  }

  #answer(action: string, request: Json): unknown {
    this.calls.push(action);
    const rule = [...this.#rules].find((rule) => rule.action === action || rule.action === "all");
    if (rule && --rule.times === 0) this.#rules.delete(rule);
    return rule?.interceptor(request);
  }
}
