// deno run -A examples/subscriptions/main.ts
//
// Asks four people to confirm a subscription. A controlled clock makes the thirty days pass at once.
import { createRunlane } from "@runlane/core";
import { createControlledClock } from "@runlane/core/testing";
import { createLocalLane } from "@runlane/lane-local";
import { type Answer, subscriptionWorkflows } from "./workflows.ts";

const clock = createControlledClock("2026-03-01T09:00:00Z");
const say = (text: string): void => console.log(`${clock.now().toISOString().slice(0, 10)}  ${text}`);

const tokens = new Map<string, string>();
const tasks = subscriptionWorkflows({
  askToConfirm(to, token) {
    tokens.set(to, token);
    return Promise.resolve(say(`Mail to ${to}: please confirm`));
  },
  remind: (to) => Promise.resolve(say(`Mail to ${to}: a reminder`)),
  welcome: (to) => Promise.resolve(say(`Mail to ${to}: welcome`)),
});
await using runlane = createRunlane({ lane: createLocalLane(), tasks: { ...tasks }, clock });

/** Lets the time pass, and does all that is due then. */
async function after(duration: string): Promise<void> {
  clock.advance(duration);
  await runlane.worker({ mode: "drain" }).closed;
}

/** What the web server does when someone follows a link in their mail. */
async function answer(email: string, confirmed: boolean): Promise<void> {
  say(`${email} says ${confirmed ? "yes" : "no"}`);
  await runlane.runs.send(tokens.get(email)!, "confirmation", confirmed);
  await after("0s");
}

const emails = ["ada@example.com", "bob@example.com", "cy@example.com", "dee@example.com"];
const { run } = await runlane.trigger(tasks.confirmAll, { emails });
await after("0s");
await after("1d");
await answer("ada@example.com", true);
await answer("bob@example.com", false);
await after("2d");
await after("7d");
await answer("cy@example.com", true);
await after("20d");

say("The parent has every result:");
for (const [email, result] of Object.entries(await runlane.runs.result<Record<string, Answer>>(run.id))) {
  console.log(`  ${email.padEnd(16)} ${result}`);
}
