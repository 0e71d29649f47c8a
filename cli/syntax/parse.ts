import { Argument, Command as Parser, CommanderError, Option } from "commander";
import { UsageError } from "../failure.ts";
import type { Terminal } from "../output/terminal.ts";
import { version } from "../version.ts";
import type { Command } from "./command.ts";

/** The flags that say where the runtime comes from. */
export interface Globals {
  readonly config?: string;
  readonly url?: string;
  readonly schema?: string;
  readonly prefix?: string;
  readonly environment?: string;
}

/** A command, with what was typed for each of its parameters. */
export interface Invocation {
  readonly command: Command;
  readonly given: Record<string, unknown>;
  readonly globals: Globals;
}

/** Reads a command line. One that asks for help or the version is answered here, and gives only an exit code. */
export function parse(
  argv: readonly string[],
  groups: Readonly<Record<string, readonly Command[]>>,
  terminal: Terminal,
): Invocation | { readonly exitCode: number } {
  let invocation: Invocation | undefined;
  const root = rootParser(terminal);
  for (const [heading, commands] of Object.entries(groups)) {
    root.commandsGroup(`${heading}:`);
    for (const command of commands) {
      declare(root, command, (given) => invocation = { command, given, globals: root.opts() });
    }
  }
  // The command whose words are being read, which is the one to refuse them.
  let reached = root;
  for (const parser of [root, ...root.commands]) parser.hook("preSubcommand", (_, child) => void (reached = child));
  try {
    root.helpCommand("help [command]", "Show the help of a command").parse(argv, { from: "user" });
    return invocation!;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0) return { exitCode: 0 };
    if (error.code === "commander.help") return { exitCode: 2 };
    const names = Object.values(groups).flat().map(({ name }) => name);
    const meant = error.code === "commander.unknownCommand" ? meantBy(reached.args[0]!, names) : [];
    throw new UsageError(asSentence(error.message, meant, reached));
  }
}

function rootParser(terminal: Terminal): Parser {
  return new Parser("runlane")
    .description("Trigger, execute and inspect durable tasks.")
    .option("-c, --config <path>", "The config module (default: runlane.config.ts in this folder)")
    .option("--url <url>", "A store, in place of a config: postgres://..., redis://... or sqlite:FILE")
    .option("--schema <name>", "With --url: the PostgreSQL schema (default: runlane)")
    .option("--prefix <name>", "With --url: the prefix of the Redis keys (default: runlane)")
    .option("--environment <name>", "With --url: the environment (default: default)")
    .option("--json", "Write JSON, one value a line")
    .version(version, "-V, --version", "Show the version")
    .helpOption("-h, --help", "Show this help")
    .configureHelp({
      showGlobalOptions: true,
      subcommandTerm: termOf,
      styleTitle: (title) => `\x1b[1m${title}\x1b[0m`,
    })
    .configureOutput({
      writeOut: (text) => terminal.stdout.write(text),
      writeErr: (text) => terminal.stderr.write(text),
      getOutHasColors: () => terminal.stdout.hasColour,
      getErrHasColors: () => terminal.stderr.hasColour,
      outputError() {},
    })
    .exitOverride();
}

function declare(root: Parser, command: Command, choose: (given: Invocation["given"]) => void): void {
  const { name, summary, parameters, examples } = command;
  const parser = name.split(" ").reduce(childOf, root).description(summary);
  if (examples) {
    parser.addHelpText(
      "after",
      ["\nExamples:", ...examples.map((rest) => `  runlane ${name} ${rest}`)].join("\n"),
    );
  }

  const getters = Object.entries(parameters).map(([key, { syntax, help, required }]): [string, () => unknown] => {
    if (syntax.startsWith("-")) {
      const option = new Option(syntax, help).makeOptionMandatory(required ?? false);
      parser.addOption(option);
      // A flag that the parent command has too is parsed as the parent's.
      return [key, () => parser.optsWithGlobals()[option.attributeName()]];
    }
    const index = parser.registeredArguments.length;
    parser.addArgument(new Argument(syntax, help));
    return [key, () => parser.processedArgs[index]];
  });
  parser.action(() => choose(Object.fromEntries(getters.map(([key, get]) => [key, get()]))));
}

/** The words `runs` and `gen` are no commands themselves, and are described by what they lead to. */
function childOf(parent: Parser, word: string): Parser {
  return parent.commands.find((child) => child.name() === word) ??
    parent.command(word).description(word === "gen" ? "Generate code" : `List, search and inspect ${word}`)
      .helpCommand(false);
}

function termOf(parser: Parser): string {
  const words = parser.commands.length > 0
    ? [`[${parser.commands.map((child) => child.name()).join("|")}]`]
    : parser.registeredArguments.map((argument) => argument.required ? `<${argument.name()}>` : `[${argument.name()}]`);
  return [parser.name(), ...words].join(" ");
}

/** The commands that a word stands for where it is none itself, as `retry` in `runs retry`. Typos are left to Commander. */
function meantBy(word: string, names: readonly string[]): string[] {
  return word === "worker" ? ["work", "workers"] : names.filter((name) => name.split(" ").at(-1) === word);
}

function pathOf(parser: Parser): string {
  return parser.parent ? `${pathOf(parser.parent)} ${parser.name()}` : parser.name();
}

/** Commander writes `error: unknown command 'x'`, and its guess in brackets on a second line. */
function asSentence(message: string, meant: readonly string[], reached: Parser): string {
  const [, first = "", rest = "", guess] = /^(?:error: )?(.)(.*?)\.?(?:\n\((.*)\))?$/s.exec(message)!;
  const advice = meant.length > 0
    ? `Did you mean ${meant.map((name) => `runlane ${name}`).join(" or ")}?`
    : guess ?? `See ${pathOf(reached)} --help.`;
  return `${first.toUpperCase()}${rest}. ${advice}`;
}
