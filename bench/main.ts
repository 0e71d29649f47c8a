// deno task bench [SUITE]... [--rounds=N] [--only=PATTERN] [--node] [--scale=FACTOR]
//
// Without a name it runs the local suite, which needs no server.
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import type { Plan } from "./rounds.ts";

const suites: Record<string, () => Promise<{ run(plan: Plan): Promise<void> }>> = {
  local: () => import("./suites/local.ts"),
  postgres: () => import("./suites/postgres.ts"),
  batches: () => import("./suites/batches.ts"),
  shapes: () => import("./suites/shapes.ts"),
  conditions: () => import("./suites/conditions.ts"),
  backlog: () => import("./suites/backlog.ts"),
  policies: () => import("./suites/policies.ts"),
  dashboard: () => import("./suites/dashboard.ts"),
  redis: () => import("./suites/redis.ts"),
  workflows: () => import("./suites/workflows.ts"),
  soak: () => import("./suites/soak.ts"),
  sqs: () => import("./suites/sqs.ts"),
  wasm: () => import("./suites/wasm.ts"),
  http: () => import("./suites/http.ts"),
};

const { values, positionals } = parseArgs({
  args: Deno.args,
  options: {
    rounds: { type: "string", default: "3" },
    only: { type: "string", default: "" },
    scale: { type: "string", default: "1" },
    node: { type: "boolean" },
  },
  allowPositionals: true,
});
const plan: Plan = {
  rounds: Number(values.rounds),
  only: new RegExp(values.only, "i"),
  host: values.node ? "node" : "deno",
  scale: Number(values.scale),
};
if (positionals.some((name) => !Object.hasOwn(suites, name)) || !(plan.rounds >= 1) || !(plan.scale > 0)) {
  const options = "[--rounds=N] [--only=PATTERN] [--node] [--scale=FACTOR]";
  console.error(`Usage: deno task bench [${Object.keys(suites).join(" | ")}]... ${options}`);
  Deno.exit(2);
}

console.log(
  `${cpus().length} cores of ${cpus()[0]?.model}, Deno ${Deno.version.deno}, medians of ${plan.rounds} rounds`,
);
if (plan.scale !== 1) console.log(`The counts of shapes, conditions and batches are ${plan.scale} times the usual.`);
for (const name of positionals.length > 0 ? positionals : ["local"]) await (await suites[name]!()).run(plan);
