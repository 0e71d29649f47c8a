import { dirname } from "node:path";
import { configModule } from "../init/config_module.ts";
import { writeFiles } from "../init/files.ts";
import { inspectProject } from "../init/project.ts";
import { starterFiles } from "../init/starter.ts";
import { columns, indent } from "../output/layout.ts";
import { styled } from "../output/text.ts";
import { type Command, command } from "../syntax/command.ts";
import { optional, type Reader, required, toggle } from "../syntax/parameter.ts";
import { key } from "../syntax/readers.ts";
import { done } from "../views/phrases.ts";

const overwrite = toggle("--overwrite", "Replace files that exist");
const identifier: Reader<string> = (given, name, input) =>
  /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(given) ? given : input.expected(name, "the name of an export", given);

export const init: Command = command({
  name: "init",
  summary: "Write a starter project, or only its config",
  parameters: { overwrite },
  async run({ overwrite }, { output }): Promise<void> {
    const project = inspectProject(".");
    const files = await writeFiles(starterFiles(project), overwrite);
    const { launcher } = project;
    const steps = [
      [`${launcher} dev`, styled("dim", "# here")],
      [`${launcher} trigger greet '{"name":"Ada"}' --wait`, styled("dim", "# in a second terminal")],
    ];
    output.result({ files }, [
      ...files.map((path) => done(`wrote ${path}`)),
      [],
      ["Try it:"],
      ...indent(columns(steps)),
    ]);
    if (project.missing.length > 0) output.note(`First install ${project.missing.join(" and ")} in this project.`);
    if (project.isCommonJs) {
      output.note("These files are ES modules. For Node to import them from your own code: npm pkg set type=module");
    }
  },
});

export const initConfig: Command = command({
  name: "init config",
  summary: "Write a config for a runtime that you have",
  examples: ["--runtime ./src/runlane.ts", "--runtime ./src/jobs.ts --runtime-export default"],
  parameters: {
    specifier: required("--runtime <specifier>", "Required: the module to import, as seen from the config", key),
    name: optional("--runtime-export <name>", "Its runtime or factory (default: createAppRunlane)", identifier),
    path: optional("--path <path>", "The file to write (default: runlane.config.ts)", key),
    overwrite,
  },
  async run({ specifier, name, path = "runlane.config.ts", overwrite }, { output }): Promise<void> {
    const text = configModule(path, { specifier, name }, inspectProject(dirname(path)).packages);
    output.result({ files: await writeFiles({ [path]: text }, overwrite) }, [done(`wrote ${path}`)]);
  },
});
