// The application that the tests operate. It is copied into each project, so it imports only packages.
import { existsSync } from "node:fs";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { createRunlane, type Lane, type Runlane, type Schedule, task } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";

const echo = task({ id: "echo", run: (payload: unknown) => payload });

const fail = task({
  id: "fail",
  run(message: string | undefined): never {
    throw new Error(message ?? "It broke.");
  },
});

const welcome = task({
  id: "emails.welcome",
  schema: {
    "~standard": {
      version: 1,
      vendor: "test",
      validate: (value) => Object(value).to ? { value } : { issues: [{ path: ["to"], message: "Required" }] },
    },
  },
  singletonKey: (payload) => Object(payload).once,
  run() {},
});

const exotic = task({
  id: "exotic",
  run: () => [2n ** 64n, new Date(0), new Map([["a", 1n]]), new Set([1]), new Uint8Array([1, 2, 3])],
});

const order = task({
  id: "order",
  async run(_, context): Promise<unknown> {
    await context.save("reserve", () => "reserved");
    context.logger.info("Reserved.", { items: 2 });
    const approval = await context.receive("approval");
    return await context.save("charge", () => approval || Promise.reject(new Error("Declined.")));
  },
});

/** Says that it has begun, and goes on until a file named `release` exists, whatever its signal says. */
const hold = task({
  id: "hold",
  async run(): Promise<void> {
    console.error("holding");
    while (!existsSync("release")) await sleep(10);
  },
});

export function createApp(lane: Lane, schedule: Schedule[] = [], environment = "default"): Runlane {
  return createRunlane({
    lane,
    environment: { name: environment },
    queues: [{ name: "default" }, { name: "emails" }],
    tasks: [echo, fail, welcome, exotic, order, hold, task({ id: "report", schedule, run() {} })],
  });
}

export function createAppRunlane(): Runlane {
  const { APP_FILE: path, APP_SCHEDULES = "[]" } = process.env;
  return createApp(createLocalLane({ path }), JSON.parse(APP_SCHEDULES));
}
