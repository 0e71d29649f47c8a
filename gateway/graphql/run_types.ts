import { type Run, runStatusValues, type Task } from "@runlane/core";
import { findChoice, statusesNamed, traitsOf } from "@runlane/core/internal";
import { GraphQLEnumType, type GraphQLEnumValue, GraphQLInterfaceType, GraphQLObjectType } from "graphql";
import type { ExposedOperation } from "../exposure.ts";
import { type JsonSchema, jsonSchemaOf } from "../operation/json_schema.ts";
import type { DerivedTypes } from "./derived_types.ts";
import { type Field, type Fields, listOf, objectType, partField, partFields, required } from "./fields.ts";
import { Names, pascalCase } from "./names.ts";
import { readShape } from "./read_shape.ts";
import { scalars } from "./scalars.ts";
import { View } from "./view.ts";

/** The types of runs. All are answered from a view. */
export interface RunTypes {
  readonly status: GraphQLEnumType;
  /** A run of any task, whose payload and output are JSON. */
  readonly any: GraphQLObjectType;
  /** A run whose payload and output are typed by its task's schemas. */
  readonly typed: ReadonlyMap<ExposedOperation, GraphQLObjectType>;
}

/** A run, with what core withheld of it. */
export function viewOf(run: Run): View {
  return View.of(run, run.withheld);
}

/** It also takes `FAILED` for `failed`, which is how GraphQL's users expect to write it, and `canceled`. */
class ForgivingEnum extends GraphQLEnumType {
  override getValue(name: string): GraphQLEnumValue | null | undefined {
    const [status, ...others] = statusesNamed(name);
    const names = this.getValues().map(({ name }) => name);
    return super.getValue(findChoice(name, names) ?? (status && others.length === 0 ? status : name));
  }
}

/** An enum whose values are spelled as they are everywhere else. */
export function enumType(name: string, values: readonly string[]): GraphQLEnumType {
  return new ForgivingEnum({ name, values: Object.fromEntries(values.map((value) => [value, { value }])) });
}

/** Makes the types of runs. */
export function createRunTypes(operations: readonly ExposedOperation[], types: DerivedTypes): RunTypes {
  const status = enumType("RunStatus", runStatusValues);
  const shared = sharedFields(status);
  const interfaces = [
    new GraphQLInterfaceType({ name: "RunFields", description: "What every run has.", fields: shared }),
  ];

  const typed = new Map(operations.map((operation) => {
    const name = pascalCase(operation.name);
    const payload = readShape(storedPayloadOf(operation.task), `${name}Payload`);
    const output = readShape(operation.output, `${name}Output`);
    const fields = {
      ...shared,
      ...partFields({ payload: types.output(payload.shape), output: types.output(output.shape) }),
    };
    return [operation, new GraphQLObjectType({ name: types.names.take(`${name}Run`), interfaces, fields })];
  }));

  const names = new Names();
  const casts = [...typed].map((
    [{ name, task }, type],
  ): [string, Field<View>] => [names.take(`as${pascalCase(name)}`), {
    type,
    description: `This run with a typed payload and output, if its task is ${task.id}.`,
    resolve: (run) => run.part("taskId").value === task.id ? run : null,
  }]);
  const fields = {
    ...shared,
    ...partFields({ payload: scalars.JSON, output: scalars.JSON }),
    ...Object.fromEntries(casts),
  };
  return { status, typed, any: new GraphQLObjectType({ name: "Run", interfaces, fields }) };
}

/** A payload is stored as it was given, but for injected fields. Only the output side of a `t` type has those. */
function storedPayloadOf({ schema }: Task): JsonSchema {
  return jsonSchemaOf(schema, traitsOf(schema).rules ? "output" : "input");
}

function sharedFields(status: GraphQLEnumType): Fields<View> {
  const { Boolean, DateTime, ID, Int, JSON, String } = scalars;
  const record = (name: string, types: Parameters<typeof partFields>[0]): GraphQLObjectType =>
    objectType(name, partFields(types));
  return {
    ...partFields({
      id: required(ID),
      taskId: required(String),
      status: required(status),
      queue: String,
      environment: record("RunEnvironment", { name: String }),
      counters: record("RunCounters", { attempts: Int, failures: Int, releases: Int, retries: Int, recoveries: Int }),
      eventSequence: Int,
      priority: Int,
      createdAt: required(DateTime),
      updatedAt: required(DateTime),
      runAt: required(DateTime),
      startedAt: DateTime,
      finishedAt: DateTime,
      idempotencyKey: String,
      singletonKey: String,
      concurrencyKey: String,
      debounceKey: String,
      tags: listOf(String),
      source: record("RunSource", { type: String, sourceRunId: ID, scheduleId: String }),
      parentRunId: ID,
      owner: String,
      meta: JSON,
      progress: JSON,
    }),
    failure: partField(
      "failure",
      record("RunFailure", { code: String, name: String, message: String, retryable: Boolean, meta: JSON }),
      "Why it failed, or why its last try did. A released run with the code replay_mismatch or decryption_failed, " +
        "and no pendingOutcome, has not failed: it is held until a worker can go on with it.",
    ),
    waitingFor: partField(
      "waitingFor",
      record("RunWait", { events: listOf(String), runIds: listOf(ID), until: DateTime }),
      "What it waits for. A wait for more than 100 runs names only the first 10.",
    ),
    pendingOutcome: partField("pendingOutcome", status, "The status that it gets once its compensations have run."),
  };
}
