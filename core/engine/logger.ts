import process from "node:process";
import type { Logger, LogMethod } from "../contracts/logger.ts";
import { messageOf } from "../values/failure.ts";
import type { Input } from "../values/input.ts";
import { printable, show } from "../values/text.ts";

/** Warnings and errors go to standard error, one line each. The rest is dropped. */
const defaultLogger: Logger = { debug() {}, info() {}, warn: toStderr("warn"), error: toStderr("error") };

/** The logger that a runtime uses. It never throws, because a broken logger must not stop a worker. */
export function resolveLogger(input: Input, logger: Logger = defaultLogger): Logger {
  const guard = (level: keyof Logger): LogMethod => {
    input.callback(`logger.${level}`, logger?.[level]);
    return (fields, message) => {
      try {
        logger[level](fields, message);
      } catch {
        // There is nowhere left to report this.
      }
    };
  };
  return { debug: guard("debug"), info: guard("info"), warn: guard("warn"), error: guard("error") };
}

function toStderr(level: string): LogMethod {
  return (fields, message) => {
    const details = Object.entries(fields).filter(([, value]) => value !== undefined)
      .map(([name, value]) => ` ${name}=${show(value instanceof Error ? messageOf(value) : value, 500)}`);
    process.stderr.write(`${printable(`runlane ${level}: ${message}${details.join("")}`)}\n`);
  };
}
