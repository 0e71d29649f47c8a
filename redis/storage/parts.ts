import { base, buffered } from "../scripts/base.ts";
import { attachments, place } from "../scripts/place.ts";
import { run } from "../scripts/run.ts";

/** The Lua that every script which reads runs begins with. */
export const reading: readonly string[] = [base, run];

/** The Lua that every script which changes runs begins with. */
export const writing: readonly string[] = [base, buffered, run, place, attachments];
