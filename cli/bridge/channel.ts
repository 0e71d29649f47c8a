import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { toJson } from "../output/json.ts";

/** Messages over a socket, as one line of JSON each. */
export class Channel {
  readonly #chunks: AsyncIterator<Buffer>;
  #unread: Buffer = Buffer.alloc(0);

  constructor(readonly socket: Socket) {
    // Every failure shows as the end of the messages.
    socket.on("error", () => {});
    this.#chunks = socket[Symbol.asyncIterator]();
  }

  send(message: object): void {
    if (this.socket.writable) this.socket.write(`${toJson(message)}\n`);
  }

  /** The next message, or `undefined` if the other side has left, or has sent too much or what is not JSON. */
  async receive<Message>(maxBytes: number): Promise<Message | undefined> {
    const parts: Buffer[] = [];
    try {
      for (let size = 0;;) {
        const end = this.#unread.indexOf("\n");
        const part = end < 0 ? this.#unread : this.#unread.subarray(0, end);
        if ((size += part.length) > maxBytes) return undefined;
        parts.push(part);
        if (end >= 0) {
          this.#unread = this.#unread.subarray(end + 1);
          return JSON.parse(Buffer.concat(parts).toString()) ?? undefined;
        }
        const { done, value } = await this.#chunks.next();
        if (done) return undefined;
        this.#unread = value;
      }
    } catch {
      return undefined;
    }
  }
}
