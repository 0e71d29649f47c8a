import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

interface Location {
  readonly filename: string;
  readonly line: number;
}

interface Declaration {
  readonly kind: string;
  readonly location: Location;
  readonly def?: { readonly target?: Location };
}

interface Documentation {
  readonly nodes: Record<string, { readonly symbols: { name: string; declarations: Declaration[] }[] }>;
}

const root = resolve(import.meta.dirname!, "../..");
const readJson = (...path: string[]): Record<string, never> => JSON.parse(readFileSync(join(root, ...path), "utf8"));

/** The file of each public entry point, by the name that imports it. The root package only exports two others again. */
export function entryPoints(): Map<string, string> {
  const entries = (readJson("deno.json").workspace as unknown as string[]).flatMap((folder) => {
    const { name, exports } = readJson(folder, "deno.json");
    return Object.entries<string>(typeof exports === "string" ? { ".": exports } : exports!)
      .map(([path, file]) => [`${name}${path.slice(1)}`, join(root, folder, file)] as const);
  });
  // `deno doc` does not look into a namespace that is a module.
  return new Map(
    [...entries, ["@runlane/core/schema: t", join(root, "core/schema/t.ts")] as const]
      .filter(([name]) => !/\/(internal|bin)$/.test(name)).sort(),
  );
}

/** Every public declaration, as it is written, without comments, bodies and private members. */
export function publicSurface(): string {
  const entries = entryPoints();
  const options = { cwd: root, encoding: "utf8", maxBuffer: 1e8, stdio: "pipe" } as const;
  const { nodes }: Documentation = JSON.parse(
    execFileSync(Deno.execPath(), ["doc", "--json", ...entries.values()], options),
  );
  const symbolsOf = new Map(Object.entries(nodes).map(([url, { symbols }]) => [fileURLToPath(url), symbols]));
  const firstShownIn = new Map<string, string>();
  return [...entries].map(([entry, file]) => {
    const symbols = symbolsOf.get(file)!.toSorted((a, b) => a.name < b.name ? -1 : 1).map(({ name, declarations }) => {
      const texts = declarations.map(({ location, def }) => declaredAt(def?.target ?? location));
      const shown = `## ${name}\n${[...new Set(texts)].join("\n")}\n`;
      if (firstShownIn.has(shown)) return `## ${name}, as in ${firstShownIn.get(shown)}\n`;
      firstShownIn.set(shown, entry);
      return shown;
    });
    return `# ${entry}\n\n${symbols.join("")}`;
  }).join("\n");
}

/** The formatter indents all that is within a declaration, so the next line that begins with a word is past its end. */
function declaredAt({ filename, line }: Location): string {
  const source = readFileSync(fileURLToPath(filename), "utf8").split("\n").slice(line).join("\n")
    .replace(/^ *(\/\*\*[^]*?\*\/|\/\/.*)\n/gm, "");
  const text = source.split(/\n(?=\w)/, 1)[0]!.replace(/\n+/g, "\n").trim().replace(/^export (async )?/, "");
  if (text.startsWith("function")) return withoutBody(text, "");
  if (text.startsWith("const") && !text.endsWith("as const;")) return text.split(/ =\s/, 1)[0]!;
  if (!/^(abstract )?class/.test(text)) return text;
  const [head, ...members] = text.slice(0, -2).split(/\n(?= {2}[\w#])/);
  const shown = members.filter((member) =>
    !/^ {2}((declare|static|readonly|async) )*(#|private|protected)/.test(member)
  );
  return [head, ...shown.map((member) => withoutBody(member, "  ")), "}"].join("\n");
}

/** A signature ends at the first brace that ends a line of its own depth. */
function withoutBody(text: string, indent: string): string {
  return new RegExp(`^[^]*?^${indent}\\S.*(?= \\{\\}?$)`, "m").exec(text)?.[0] ?? text;
}

if (import.meta.main) Deno.writeTextFileSync(new URL("snapshot.txt", import.meta.url), publicSurface());
