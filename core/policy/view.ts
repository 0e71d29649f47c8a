import type { Path } from "../authoring/injection.ts";
import type { PolicyAction } from "../authoring/policy.ts";
import type { RunRecord } from "../contracts/records.ts";
import type { Actor, Run, RunFailure } from "../contracts/run.ts";
import { presentRun } from "../lifecycle/present.ts";
import { GuardedFields } from "./guarded_fields.ts";
import type { Judge } from "./judge.ts";

type Fields = Record<string | number, unknown>;

/** What is of use only to operators. */
const internals = ["lease", "traceCarrier", "workerId", "options"];
/** A task may derive these from any field. */
const keys = ["idempotencyKey", "singletonKey", "concurrencyKey", "debounceKey", "tags"];

/** One run as a caller may see it. */
export class View {
  constructor(readonly judge: Judge, readonly record: RunRecord, readonly fields?: GuardedFields) {}

  static async of(judge: Judge, action: PolicyAction, record: RunRecord): Promise<View> {
    return new View(judge, record, await GuardedFields.of(judge, action, record));
  }

  /** The run itself. */
  get run(): Run {
    return this.redact(presentRun(this.record, this.judge.engine.environment));
  }

  /** Takes what the caller may not see out of a fresh copy of the run, or of one of its events, attempts or steps. */
  redact<Item extends object>(item: Item): Item {
    const fields = item as Fields & { failure?: RunFailure; actor?: Actor };
    for (const name of internals) if (name in fields) delete fields[name];
    if (fields.failure) fields.failure = visibleFailure(fields.failure);
    if (fields.actor && fields.actor.id !== this.judge.caller.id) fields.actor = { type: fields.actor.type };
    if (!this.fields) return item;

    for (const name of keys) delete fields[name];
    const withheld = (["payload", "output"] as const).filter((subject) => subject in item)
      .flatMap((subject) => this.fields!.refusedIn(subject, fields[subject])).map(({ path }) => path);
    for (const path of withheld) remove(fields, path);
    return Object.defineProperty(item, "withheld", { value: withheld });
  }
}

/** A failure without its stack. The `meta` of a conflict goes too, since it names a run that may be another's. */
export function visibleFailure<Value>({ stack: _, meta, ...failure }: RunFailure<Value>): RunFailure<Value> {
  return meta === undefined || failure.code === "storage_conflict" ? failure : { ...failure, meta };
}

function remove(whole: Fields, path: Path): void {
  // Two variants of a union may refuse a field and what is around it.
  const holder = path.slice(0, -1).reduce<Fields | undefined>((part, key) => part?.[key] as Fields, whole);
  delete holder?.[path.at(-1)!];
}
