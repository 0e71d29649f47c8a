import type { Packages } from "./project.ts";

/** The source of a config that exports the runtime of another module, in the language that its path asks for. */
export function configModule(
  path: string,
  { specifier, name = "createAppRunlane" }: { readonly specifier: string; readonly name?: string },
  packages: Packages,
): string {
  const from = JSON.stringify(specifier);
  if (path.endsWith(".cjs")) return `module.exports = {\n  runtime: require(${from}).${name},\n};\n`;

  const local = name === "default" ? "appRunlane" : name;
  const typed = /\.m?ts$/.test(path);
  return [
    ...typed ? [`import type { RunlaneCliConfig } from ${JSON.stringify(packages.cli)};`] : [],
    `import ${name === "default" ? local : `{ ${local} }`} from ${from};`,
    "",
    "export default {",
    `  runtime: ${local},`,
    typed ? "} satisfies RunlaneCliConfig;" : "};",
    "",
  ].join("\n");
}
