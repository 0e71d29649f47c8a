import { PostgresServer } from "../servers/postgres.ts";
import { largeRuns } from "./large_runs.ts";
import { shrunkTo } from "./small_heap.ts";

Deno.test("PostgreSQL: large runs", async (test) => {
  await using server = await PostgresServer.start();
  // The process itself holds about 35 MB after a drain at half scale, which leaves a full page too little room.
  await largeRuns(test, server.url, shrunkTo(3 / 4));
});
