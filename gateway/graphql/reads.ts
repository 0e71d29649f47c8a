import { type Page, type Run, type RunEvent, RunSortField, SortDirection } from "@runlane/core";
import { GraphQLInputObjectType, type GraphQLObjectType } from "graphql";
import type { Exposure } from "../exposure.ts";
import { type Fields, listOf, objectType, partFields, required } from "./fields.ts";
import { readFilter } from "./filter.ts";
import { pageArguments, taskIdsOf, withoutNulls } from "./list_arguments.ts";
import { enumType, type RunTypes, viewOf } from "./run_types.ts";
import { scalars } from "./scalars.ts";
import { View } from "./view.ts";

const { DateTime, ID, Int, JSON, String } = scalars;

/** The queries that answer as the REST routes do. */
export function readFields(exposure: Exposure, run: RunTypes, filter: GraphQLInputObjectType): Fields {
  const id = { type: required(ID) };
  const name = { type: String, description: "An exposed name, or the id of its task." };
  const range = {
    type: new GraphQLInputObjectType({
      name: "TimeRange",
      fields: { from: { type: DateTime }, to: { type: DateTime } },
    }),
  };
  const sortDirection = { type: enumType("SortDirection", Object.values(SortDirection)) };
  const runPage = pageType<Run>("RunPage", run.any, viewOf);
  return {
    run: {
      type: run.any,
      description: "A run, or null if the caller may see none with this id.",
      args: { id },
      resolve: (_, { id }, { runs }) => runs.get(id).then((run) => run && viewOf(run)),
    },
    runs: {
      type: runPage,
      description: "A page of the runs that meet every condition given, newest first.",
      args: {
        name,
        statuses: { type: listOf(run.status) },
        taskIds: { type: listOf(String) },
        queues: { type: listOf(String) },
        tags: { type: listOf(String) },
        owner: { type: String },
        sourceRunId: { type: ID },
        parentRunId: { type: ID },
        createdAt: range,
        updatedAt: range,
        runAt: range,
        sortBy: { type: enumType("RunSortField", Object.values(RunSortField)) },
        sortDirection,
        ...pageArguments(),
      },
      resolve(_, args, session, field) {
        const { name, taskIds, ...options } = withoutNulls(args);
        for (const range of ["createdAt", "updatedAt", "runAt"]) options[range] &&= withoutNulls(options[range]);
        const named = taskIdsOf(exposure, name)?.filter((id) => taskIds?.includes(id) ?? true);
        return session.listsFor(field).list({ ...options, taskIds: named ?? taskIds });
      },
    },
    searchRuns: {
      type: runPage,
      description: "A page of the runs that meet a filter, newest first.",
      args: { name, filter: { type: required(filter) }, ...pageArguments() },
      resolve(_, args, session, field) {
        const { name, filter, ...page } = withoutNulls(args);
        return session.listsFor(field).search({
          ...page,
          filter: readFilter(filter),
          taskIds: taskIdsOf(exposure, name),
        });
      },
    },
    events: {
      type: pageType("RunEventPage", eventType(), eventView),
      description: "A page of a run's history, oldest first.",
      args: { id, after: { type: Int }, sortDirection, ...pageArguments() },
      resolve: (_, { id, ...options }, { runs }) => runs.events(id, withoutNulls(options)),
    },
  };
}

function pageType<Item>(name: string, item: GraphQLObjectType, toView: (item: Item) => View): GraphQLObjectType {
  return objectType<Page<Item>>(name, {
    data: { type: required(listOf(item)), resolve: ({ data }) => data.map(toView) },
    nextCursor: { type: String, description: "Null on the last page." },
  });
}

function eventType(): GraphQLObjectType {
  return objectType(
    "RunEvent",
    partFields({
      sequence: required(Int),
      type: required(String),
      runId: required(ID),
      occurredAt: required(DateTime),
      actor: objectType("RunActor", partFields({ type: String, id: String })),
      details: JSON,
    }),
  );
}

function eventView({ sequence, type, runId, occurredAt, actor, ...details }: RunEvent): View {
  return View.of({ sequence, type, runId, occurredAt, actor, details });
}
