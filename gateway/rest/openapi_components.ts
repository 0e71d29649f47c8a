import { ErrorCode, RunEventType, runStatusValues, TriggerOutcomeType } from "@runlane/core";
import { type JsonSchema, withRefs } from "../operation/json_schema.ts";

const text = { type: "string" };
const time = { type: "string", format: "date-time" };
const count = { type: "integer" };
const any = {};
const withheld = {
  ...listOf(listOf({ type: ["string", "integer"] })),
  description: "The paths of the fields that policies left out, even if their schema requires them. Absent if none is.",
};

const failure = object({ code: ref("ErrorCode"), name: text, message: text, retryable: { type: "boolean" } }, {
  meta: any,
});
const waitingFor = object({}, {
  events: listOf(text),
  runIds: { ...listOf(text), description: "A wait for more than 100 runs names only the first 10." },
  until: time,
});

/** A reference to one of the document's schemas. */
export function ref(name: string): JsonSchema {
  return { $ref: `#/components/schemas/${name}` };
}

/** An object with the `required` properties, which may have the `optional` ones. */
export function object(required: Record<string, JsonSchema>, optional: Record<string, JsonSchema> = {}): JsonSchema {
  return { type: "object", properties: { ...required, ...optional }, required: Object.keys(required) };
}

/** What a start gives. */
export function started(run: JsonSchema): JsonSchema {
  return object({ run, outcome: oneOf(Object.values(TriggerOutcomeType)) });
}

function oneOf(values: readonly string[]): JsonSchema {
  return { type: "string", enum: values };
}

function listOf(items: JsonSchema): JsonSchema {
  return { type: "array", items };
}

/** The schemas of one OpenAPI document: the gateway's own, and those of its operations. */
export class Components {
  readonly schemas: Record<string, JsonSchema> = {
    Run: object({
      id: text,
      taskId: text,
      queue: text,
      environment: object({ name: text }),
      status: oneOf(runStatusValues),
      priority: count,
      counters: object({ attempts: count, failures: count, releases: count, retries: count, recoveries: count }),
      eventSequence: count,
      createdAt: time,
      updatedAt: time,
      runAt: time,
    }, {
      payload: any,
      output: any,
      progress: any,
      meta: { type: "object" },
      failure: {
        ...failure,
        description: "Why it failed, or why its last try did. A released run with the code replay_mismatch or " +
          "decryption_failed, and no pendingOutcome, has not failed: it is held until a worker can go on with it.",
      },
      startedAt: time,
      finishedAt: time,
      owner: text,
      idempotencyKey: text,
      singletonKey: text,
      concurrencyKey: text,
      debounceKey: text,
      tags: { type: "array", items: text },
      parentRunId: text,
      source: object({ type: text }, { sourceRunId: text, scheduleId: text }),
      waitingFor,
      pendingOutcome: oneOf(["failed", "cancelled"]),
      withheld,
    }),
    RunEvent: object({
      sequence: count,
      type: oneOf(Object.values(RunEventType)),
      runId: text,
      occurredAt: time,
      actor: object({ type: text }, { id: text }),
    }, {
      failure: { ...failure, description: "What went wrong. On run.released, why the run is held." },
      waitingFor,
      restarted: { type: "boolean", description: "On run.released: the run starts over, with a new payload." },
      unreadEvents: {
        ...object({ count, names: listOf(text) }),
        description: "On a run's last event: how many events it never took, and up to 20 of their names.",
      },
      withheld,
    }),
    RunPage: object({ data: listOf(ref("Run")) }, { nextCursor: text }),
    RunEventPage: object({ data: listOf(ref("RunEvent")) }, { nextCursor: text }),
    ErrorCode: oneOf(Object.values(ErrorCode)),
    Error: object({ error: object({ code: ref("ErrorCode"), message: text }) }),
  };

  /** Adds a user's schema, and each of its `$defs` beside it, where code generators look. It gives a reference. */
  add(wanted: string, schema: JsonSchema): JsonSchema {
    const name = this.#reserve(wanted);
    const defNames = new Map(Object.keys(schema.$defs ?? {}).map((key) => [key, this.#reserve(`${wanted}.${key}`)]));
    const { $defs = {}, ...moved } = withRefs(schema, (pointer) => {
      const [, key = "", rest] = /^#\/\$defs\/([^/]*)(.*)/.exec(pointer) ?? [];
      const def = defNames.get(key.replaceAll("~1", "/").replaceAll("~0", "~")) ?? defNames.get(key);
      return ref(def === undefined ? `${name}${pointer.slice(1)}` : `${def}${rest}`).$ref!;
    });
    this.#set(name, moved);
    for (const [key, def] of Object.entries($defs)) this.#set(defNames.get(key)!, def);
    return ref(name);
  }

  /** An `$id` would change what the references within it are relative to. */
  #set(name: string, { $schema: _dialect, $id: _id, id: _legacyId, ...schema }: JsonSchema): void {
    this.schemas[name] = schema;
  }

  #reserve(wanted: string): string {
    const base = wanted.replace(/[^\w.-]/g, "_");
    let name = base;
    for (let suffix = 2; name in this.schemas; suffix++) name = `${base}${suffix}`;
    this.schemas[name] = any;
    return name;
  }
}
