import { Buffer } from "node:buffer";
import type { Limits } from "../contracts/defaults.ts";
import { RunlaneError } from "../contracts/errors.ts";
import type { StoredValue } from "../contracts/records.ts";
import { EncryptedValue } from "./encrypted.ts";
import type { Input } from "./input.ts";
import type { Mark } from "./marks.ts";
import { isStorable, show, toStorable } from "./text.ts";

/**
 * Encodes a user's value for storage, or refuses it through `input`, naming the path from `name` to the bad part.
 * The answer is a promise only if the value holds a `File`, whose content must be read.
 */
export function encodeValue(
  value: unknown,
  name: string,
  input: Input,
  limits: Limits,
): StoredValue | undefined | Promise<StoredValue> {
  if (value === undefined) return undefined;
  const encoder = new Encoder(name, input, limits, []);
  const json = encoder.encode(value);
  if (!encoder.files?.length) return encoder.finish(json);
  return Promise.all(encoder.files.map(readFile)).then(
    () => encoder.finish(json),
    (error) => input.refuse(`${name} holds a File that is ${unreadable(error)}.`, "validation_failed", { path: name }),
  );
}

/** As {@link encodeValue} for notes such as `meta` and progress, which hold no files. */
export function encodeNote(value: unknown, name: string, input: Input, limits: Limits): StoredValue | undefined {
  if (value === undefined) return undefined;
  const encoder = new Encoder(name, input, limits);
  return encoder.finish(encoder.encode(value));
}

/** How many characters a value takes in a store. */
export function sizeOf(value: StoredValue | undefined): number {
  return value ? value.json.length + (value.marks?.length ?? 0) : 0;
}

async function readFile([file, mark]: [File, Mark]): Promise<void> {
  mark.data = Buffer.from(await file.arrayBuffer()).toString("base64");
}

function unreadable(error: unknown): string {
  return `unreadable (${show(error instanceof Error ? error.message : error)})`;
}

class Encoder {
  /** The mark of the part that was written last. */
  #mark: Mark | undefined;
  /** A lower bound on the size so far, so that a huge value is refused before it is written out. */
  #size = 0;
  #fileBytes = 0;
  readonly #path: (string | number)[] = [];
  readonly #ancestors: object[] = [];

  constructor(readonly name: string, readonly input: Input, readonly limits: Limits, readonly files?: [File, Mark][]) {}

  encode(value: unknown): string {
    let json: string;
    try {
      json = this.#write(value);
    } catch (error) {
      if (error instanceof RunlaneError) throw error;
      // A proxy, or a getter in a list, can throw at any touch. The path is still where that happened.
      return this.#refuse(unreadable(error));
    }
    if (json.length * 3 + this.#fileBytes > this.limits.maxValueBytes) {
      this.#size = this.#fileBytes;
      this.#grow(Buffer.byteLength(json));
    }
    return json;
  }

  /** Marks can take ten times as much as their JSON. Twice the limit for both still admits long texts and files. */
  finish(json: string): StoredValue {
    if (!this.#mark) return { json };
    const marks = JSON.stringify(this.#mark);
    const limit = this.limits.maxValueBytes;
    if (Buffer.byteLength(json) + Buffer.byteLength(marks) <= 2 * limit) return { json, marks };
    const reason = `${this.name} takes more than twice ${limit} bytes (maxValueBytes) with the marks of its types.`;
    return this.input.refuse(reason, "limit_exceeded", { limit });
  }

  #write(value: unknown): string {
    this.#mark = undefined;
    this.#grow(1);
    switch (typeof value) {
      case "string":
        this.#grow(value.length);
        if (isStorable(value)) return JSON.stringify(value);
        return this.#marked(JSON.stringify(toStorable(value)), { as: "text", data: value });
      case "number":
        if (!Number.isFinite(value)) this.#refuse(String(value));
        return Object.is(value, -0) ? this.#marked("0", { as: "-0" }) : String(value);
      case "boolean":
        return String(value);
      case "bigint":
        return this.#marked(this.#write(String(value)), { as: "bigint" });
      case "undefined":
        return this.#marked("null", { as: "undefined" });
      case "object":
        return value === null ? "null" : this.#writeObject(value);
      default:
        return this.#refuse(`a ${typeof value}`);
    }
  }

  #writeObject(value: object): string {
    if (value instanceof Date) {
      if (Number.isNaN(value.getTime())) this.#refuse("an invalid Date");
      return this.#marked(this.#write(value.toISOString()), { as: "date" });
    }
    if (value instanceof Uint8Array) {
      this.#grow(value.length);
      const base64 = Buffer.from(value.buffer, value.byteOffset, value.length).toString("base64");
      return this.#marked(`"${base64}"`, { as: "bytes" });
    }
    if (this.#ancestors.includes(value)) this.#refuse("a cycle");
    if (this.#ancestors.push(value) > this.limits.maxValueDepth) {
      const limit = this.limits.maxValueDepth;
      this.input.refuse(`${this.name} nests more than ${limit} levels deep (maxValueDepth).`, "limit_exceeded", {
        limit,
      });
    }
    const json = this.#writeContainer(value);
    this.#ancestors.pop();
    return json;
  }

  #writeContainer(value: object): string {
    if ("toJSON" in value && typeof value.toJSON === "function") {
      if (value instanceof EncryptedValue) this.#refuse("the stand-in for a value that could not be decrypted");
      return this.#write(this.#read(value, "toJSON", true));
    }
    if (Array.isArray(value)) return this.#writeList(value);
    const prototype = Object.getPrototypeOf(value);
    // A plain object's prototype is the root of its chain, also when it comes from another realm.
    if (prototype === null || Object.getPrototypeOf(prototype) === null) return this.#writeProperties(value);
    if (value instanceof Map) return this.#marked(this.#writeList([...value]), { as: "map" });
    if (value instanceof Set) return this.#marked(this.#writeList([...value]), { as: "set" });
    if (value instanceof File && this.files) {
      this.#grow(value.size);
      this.#fileBytes += value.size;
      const { name, type, size, lastModified } = value;
      const json = this.#marked(this.#writeProperties({ name, type, size, lastModified }), { as: "file" });
      this.files.push([value, this.#mark!]);
      return json;
    }
    return this.#refuse(`an instance of ${show(prototype.constructor?.name)} with no toJSON`);
  }

  #writeList(items: readonly unknown[]): string {
    const parts: string[] = [];
    let inner: Mark["in"];
    for (let index = 0; index < items.length; index++) {
      this.#path.push(index);
      parts.push(this.#write(items[index]));
      this.#path.pop();
      if (this.#mark) (inner ??= []).push([index, this.#mark]);
    }
    this.#mark = inner && { in: inner };
    return `[${parts.join(",")}]`;
  }

  #writeProperties(object: object): string {
    const parts: string[] = [];
    let mark: Mark | undefined;
    let replaced: Set<string> | undefined;
    for (const key of Object.keys(object)) {
      this.#path.push(key);
      const value = this.#read(object, key);
      if (value !== undefined) {
        let stored = key;
        if (!isStorable(key)) {
          const keys = (mark ??= {}).keys ??= [];
          stored = toStorable(key);
          // Only a key that would collide with another gets a suffix, so that a search can find the rest.
          const isTaken = (name: string): boolean => Object.hasOwn(object, name) || replaced?.has(name) === true;
          if (isTaken(stored)) stored += `#${keys.length}`;
          while (isTaken(stored)) stored += "#";
          (replaced ??= new Set()).add(stored);
          keys.push([stored, key]);
        }
        this.#grow(key.length);
        parts.push(`${JSON.stringify(stored)}:${this.#write(value)}`);
        if (this.#mark) ((mark ??= {}).in ??= []).push([stored, this.#mark]);
      }
      this.#path.pop();
    }
    this.#mark = mark;
    return `{${parts.join(",")}}`;
  }

  /** Reads a property, or calls it. Getters and `toJSON` are users' code, and may throw. */
  #read(object: object, key: string, call = false): unknown {
    try {
      const value = Reflect.get(object, key);
      return call ? value.call(object) : value;
    } catch (error) {
      return this.#refuse(unreadable(error));
    }
  }

  #marked(json: string, mark: Mark): string {
    this.#mark = this.#mark ? { ...this.#mark, ...mark } : mark;
    return json;
  }

  #grow(bytes: number): void {
    const limit = this.limits.maxValueBytes;
    if ((this.#size += bytes) <= limit) return;
    this.input.refuse(`${this.name} takes more than ${limit} bytes (maxValueBytes).`, "limit_exceeded", { limit });
  }

  #refuse(what: string): never {
    const path = formatPath(this.name, this.#path);
    return this.input.refuse(`${path} is ${what}, which cannot be stored.`, "validation_failed", { path });
  }
}

/** A path into a value as it would be written in code, such as `payload.items[2]`. */
export function formatPath(root: string, path: readonly PropertyKey[]): string {
  return path.reduce<string>(
    (text, key) =>
      typeof key === "string" && /^[a-z_$][\w$]{0,99}$/i.test(key) ? `${text}.${key}` : `${text}[${show(key)}]`,
    root,
  );
}
