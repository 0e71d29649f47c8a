// node_program.ts OPTIONS...
//
// For each set of options, as JSON, it uses the store and prints how that went.
import process from "node:process";
import { assertFullRun, assertWakeups } from "./full_run.ts";

for (const options of process.argv.slice(2).map((json) => JSON.parse(json))) {
  const using = assertFullRun(options).then(() => assertWakeups(options));
  console.log(await using.then(() => "works", (error) => `${error.code}: ${error.message}`));
}
