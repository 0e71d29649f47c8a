import { readdirSync } from "node:fs";
import { join } from "node:path";

const generated = ["node_modules", "dist"];

/** Every TypeScript file under a folder, sorted, except in hidden and generated folders. */
export function typescriptFiles(folder = "."): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    if (entry.name.startsWith(".") || generated.includes(entry.name)) return [];
    if (entry.isDirectory()) return typescriptFiles(path);
    return path.endsWith(".ts") ? [path] : [];
  }).sort();
}

/** Whether the test command runs this file. */
export function isTestFile(path: string): boolean {
  return path.endsWith("_test.ts");
}
