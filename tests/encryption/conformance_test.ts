// The lane suite once more, with a key in every runtime.
import { createLocalLane } from "@runlane/lane-local";
import { postgresLane } from "@runlane/lane-postgres";
import { laneCasesWith } from "../../core/testing/lane/suite.ts";
import { laneForFile } from "../servers/for_file.ts";
import { serverForFile } from "../servers/postgres.ts";

const encryption = { keys: [new Uint8Array(32).fill(7)] };
const database = serverForFile();
const postgres = laneForFile(async () => postgresLane({ connectionString: (await database()).url }));

const suites = {
  // These search payloads and outputs, which is refused, or have keys of their own.
  memory: laneCasesWith(() => createLocalLane(), { encryption }).filter(({ name }) =>
    !/^(search|encryption):/.test(name)
  ),
  // A policy's filter is the one thing that a store is asked differently.
  PostgreSQL: laneCasesWith(postgres, { encryption }).filter(({ name }) => name.startsWith("policies:")),
};
for (const [store, cases] of Object.entries(suites)) {
  for (const { name, run } of cases) Deno.test(`encrypted ${store} lane: ${name}`, run);
}
