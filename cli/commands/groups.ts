import type { Command } from "../syntax/command.ts";
import { cancel } from "./cancel.ts";
import { consume } from "./consume.ts";
import { dashboard } from "./dashboard.ts";
import { dev } from "./dev.ts";
import { doctor } from "./doctor.ts";
import { genRust } from "./gen.ts";
import { init, initConfig } from "./init.ts";
import { migrate } from "./migrate.ts";
import { prune } from "./prune.ts";
import { limitQueue } from "./queue_limits.ts";
import { pauseQueue, queues, resumeQueue } from "./queues.ts";
import { rerun, retry } from "./repeat.ts";
import { getRun, listRuns, searchRuns } from "./runs.ts";
import { deleteSchedule, fireSchedule, pauseSchedule, resumeSchedule, setSchedule } from "./schedule_changes.ts";
import { schedules } from "./schedules.ts";
import { send } from "./send.ts";
import { serve } from "./serve.ts";
import { tick } from "./tick.ts";
import { trigger } from "./trigger.ts";
import { work } from "./work.ts";
import { workers } from "./workers.ts";

/** Every command, under its heading in the help. */
export const commandGroups: Readonly<Record<string, readonly Command[]>> = {
  "Execute": [dev, work, consume, tick, serve],
  "Runs": [trigger, listRuns, searchRuns, getRun, send, cancel, retry, rerun, prune],
  "Operate": [
    ...[dashboard, queues, pauseQueue, resumeQueue, limitQueue],
    ...[schedules, setSchedule, deleteSchedule, pauseSchedule, resumeSchedule, fireSchedule],
    ...[workers, doctor],
  ],
  "Set up": [init, initConfig, genRust, migrate],
};
