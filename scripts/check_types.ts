// Type-checks every source file. Tests are left out, because many pass wrong types on purpose.
import { isTestFile, typescriptFiles } from "./typescript_files.ts";

const files = typescriptFiles().filter((file) => !isTestFile(file));
const { code } = await new Deno.Command(Deno.execPath(), { args: ["check", "--quiet", ...files] }).spawn().status;
if (code === 0) console.log(`Type-checked ${files.length} files`);
Deno.exit(code);
