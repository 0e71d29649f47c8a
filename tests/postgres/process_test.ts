import { processCases } from "../process/cases.ts";
import { sceneTests } from "./scene.ts";

// Ten processes may each fill a pool.
const test = sceneTests({ settings: { max_connections: "200" } });

for (const { name, run } of processCases) test(`PostgreSQL lane: ${name}`, ({ url }) => run(url));
