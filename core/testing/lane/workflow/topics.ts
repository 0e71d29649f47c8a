import type { LaneCases } from "../fixture.ts";
import { cascadeCases } from "./cascade.ts";
import { childCases } from "./children.ts";
import { compensationCases } from "./compensation.ts";
import { eventCases } from "./events.ts";
import { faultCases } from "./faults.ts";
import { growthCases } from "./growth.ts";
import { logCases } from "./logs.ts";
import { pluginCases } from "./plugins.ts";
import { raceCases } from "./races.ts";
import { replayCases } from "./replay.ts";
import { resumeCases } from "./resume.ts";
import { stepCases } from "./steps.ts";
import { waitCases } from "./waits.ts";

/** The cases about durable workflows, by topic. */
export const workflowTopics: Readonly<Record<string, LaneCases>> = {
  "workflow steps": stepCases,
  "workflow replay": replayCases,
  "workflow waits": waitCases,
  "workflow events": eventCases,
  "workflow races": raceCases,
  "workflow children": childCases,
  "workflow cancellation": cascadeCases,
  "workflow compensation": compensationCases,
  "workflow resume": resumeCases,
  "workflow logs": logCases,
  "workflow faults": faultCases,
  "workflow plugins": pluginCases,
  "workflow growth": growthCases,
};
