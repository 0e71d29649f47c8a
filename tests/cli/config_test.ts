import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { Project } from "./project.ts";
import { subject } from "./subject.ts";

const imports = `
  import { createRunlane } from "@runlane/core";
  import { createLocalLane } from "@runlane/lane-local";
  const make = (name) => createRunlane({ lane: createLocalLane({ path: "runs.db" }), queues: [{ name }] });`;

Deno.test("a config may be TypeScript or JavaScript, and give a runtime or a factory", async () => {
  await using p = new Project();
  const queueOf = async (...words: string[][]): Promise<string> => (await p.json("queues", ...words)).data[0].queue;
  p.write("app.mjs", `${imports} export { make };`);
  p.write("runlane.config.cjs", `module.exports = { runtime: async () => (await import("./app.mjs")).make("cjs") };`);
  assert.equal(await queueOf(), "cjs");
  p.write("runlane.config.mjs", `${imports} setInterval(() => {}, 1000); export default { runtime: make("mjs") };`);
  assert.equal(await queueOf(), "mjs");
  p.write("a #1 é/my.mts", `${imports} enum Q { Name = "mts" } export default { runtime: await make(Q.Name) };`);
  assert.equal(await queueOf(["-c", "a #1 é/my.mts"]), "mts");
});

Deno.test("a config that cannot be used gets one line, and no stack trace", async () => {
  await using p = new Project();
  await p.refuses(1, /There is no runlane.config.ts in .* runlane init/, "queues");
  for (
    const [source, message] of [
      [`\nthrow new Error("DATABASE_URL\\nis not set");`, /: DATABASE_URL is not set, at runlane.config.ts:2 /],
      [`throw new Error("It is not set.");`, /: It is not set\. At runlane.config.ts:1 /],
      [`export default { runtime() { throw "no luck"; } };`, /Cannot load runlane.config.ts: no luck/],
      [`export default {{`, /Cannot load runlane.config.ts: .*runlane.config.ts:1/],
      [`import "./gone.ts";`, /gone.ts/],
      [`export default { tasks: [] };`, /must export default \{ runtime \}/],
      [`export default { runtime: () => ({}) };`, /not what createRunlane\(\) gives/],
    ] as const
  ) {
    p.write("runlane.config.ts", source);
    await p.refuses(1, message, "queues");
  }
});

Deno.test("an error from another copy of core keeps its code, and the runtime is closed after it", async () => {
  await using p = new Project();
  p.write(
    "runlane.config.mjs",
    `const error = Object.assign(new Error("Down."), { code: "storage_unavailable", retryable: true, meta: { n: 1n } });
    const close = async () => console.log("closed");
    export default { runtime: { runs: {}, start: () => Promise.reject(error), close } };`,
  );
  assert.deepEqual(await p.run("--json queues"), {
    code: 1,
    stdout: "closed\n",
    stderr: `{"error":{"code":"storage_unavailable","message":"Down.","retryable":true,"meta":{"n":"1"}}}\n`,
  });
});

Deno.test("runRunlaneCli takes the runtime from a script, and lets it exit by itself", async () => {
  await using p = new Project();
  p.write(
    "script.mjs",
    `${imports}
    import { runRunlaneCli } from "@runlane/cli";
    const argv = ["dev", "--once", "--json"];
    console.log(JSON.stringify(await runRunlaneCli({ argv, loadRuntime: () => make("own") })));`,
  );
  const { command, isInstalled } = subject();
  const manifest = new URL("../../deno.json", import.meta.url).pathname;
  const runner = isInstalled ? command.slice(0, -1) : [...command.slice(0, -1), "--config", manifest];
  const { code, stdout } = await p.spawn([...runner, "script.mjs"]).ended;
  assert.match(stdout, /"queues":\["own"\].*\n\{"exitCode":0\}\n$/s);
  assert.equal(code, 0);
});

Deno.test("init writes a project in which the command that it suggests works", async () => {
  await using p = new Project();
  const shown = await p.text("init");
  assert.match(shown, /✓ wrote runlane.config.ts\n/);
  const suggested = /^ {2}(.*) trigger (.*?) +#/m.exec(shown)!;
  const { code, stdout } = await p.shell(
    `${subject().isInstalled ? "$runlane" : suggested[1]} trigger ${suggested[2]}`,
  );
  assert.match(stdout, /output +"Hello, Ada"/);
  assert.equal(code, 0);
});

Deno.test("init suggests the task that a project's deno.json has", async () => {
  await using p = new Project();
  p.write("deno.json", JSON.stringify({ tasks: { runlane: "deno run -A ../runlane/cli/bin.ts" } }));
  assert.equal(/^ {2}deno task runlane dev/m.test(await p.text("init")), !subject().isInstalled);
});

Deno.test("init says when package.json would keep Node from importing its files", async () => {
  await using p = new Project();
  p.write("package.json", JSON.stringify({ type: "commonjs" }));
  const { code, stderr } = await p.run("init");
  assert.deepEqual([code, /npm pkg set type=module/.test(stderr)], [0, subject().isInstalled]);
});

Deno.test("init writes nothing if a file is in its way, unless told to overwrite", async () => {
  await using p = new Project();
  p.write("src/tasks.ts", "mine");
  await p.refuses(1, /would replace src\/tasks.ts. Pass --overwrite/, "init");
  assert.deepEqual([readdirSync(p.folder).sort(), p.read("src/tasks.ts")], [["src", "tmp"], "mine"]);
  for (const manifest of ["package.json", "deno.json"]) p.write(manifest, "{}");
  await p.text("init --overwrite");
  assert.match(p.read("src/tasks.ts"), /id: "greet"/);
  assert.deepEqual([p.read("package.json"), p.read("deno.json")], ["{}", "{}"]);
});

Deno.test("init config writes a config that loads, and replaces one only when told to", async () => {
  await using p = Project.onSqlite();
  await p.refuses(1, /would replace runlane.config.ts/, "init config --runtime ./app.ts");
  assert.equal(await p.text("init config --runtime ./app.ts --overwrite"), "✓ wrote runlane.config.ts\n");
  assert.match(p.read("runlane.config.ts"), /runtime: createAppRunlane,\n\} satisfies RunlaneCliConfig;/);
  assert.equal((await p.json("queues")).data.length, 2);

  p.write("app.mjs", `${imports} export default make("plain");`);
  await p.text("init config --runtime ../app.mjs --runtime-export default --path ops/runlane.mjs");
  assert.equal((await p.json("queues --config ops/runlane.mjs")).data[0].queue, "plain");
});
