import { postgresLane } from "@runlane/lane-postgres";
import { modelCases } from "../model/cases.ts";
import { sceneTests } from "./scene.ts";

const test = sceneTests();

let connectionString: string;
for (const { name, run } of modelCases(() => postgresLane({ connectionString }), 4)) {
  test(`PostgreSQL lane: ${name}`, ({ url }) => {
    connectionString = url;
    return run();
  });
}
