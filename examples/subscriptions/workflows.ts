import { type Task, workflow } from "@runlane/core";
import * as z from "zod";

/** Stands for a mail provider. */
export interface Mailer {
  /** `token` goes into the mail's links, and comes back with the answer. */
  askToConfirm(to: string, token: string): Promise<void>;
  remind(to: string): Promise<void>;
  welcome(to: string): Promise<void>;
}

/** What came of one request. */
export type Answer = "confirmed" | "declined" | "no answer";

/** A parent that asks a list of people, and the child that it starts for each of them. */
export interface SubscriptionWorkflows {
  readonly confirmAll: Task<{ emails: string[] }, Record<string, Answer>>;
  readonly confirmOne: Task<{ to: string }, Answer>;
}

/** The workflows, sending their mail through `mailer`. */
export function subscriptionWorkflows(mailer: Mailer): SubscriptionWorkflows {
  const confirmOne = workflow(async (context): Promise<Answer> => {
    const { to } = context.kwargs;
    await context.save("ask", () => mailer.askToConfirm(to, context.runId));

    const answerWithin = (duration: string) =>
      context.race({
        answer: () => context.receive("confirmation", { schema: z.boolean() }),
        silence: () => context.sleep(duration),
      });
    let first = await answerWithin("3d");
    if (first.name === "silence") {
      await context.save("remind", () => mailer.remind(to));
      first = await answerWithin("27d");
    }
    if (first.name === "silence") return "no answer";
    if (!first.value) return "declined";

    await context.save("welcome", () => mailer.welcome(to));
    return "confirmed";
  }, {
    id: "subscriptions.confirm-one",
    schema: z.object({ to: z.email() }),
    // Each step has this policy, and a budget of its own.
    retry: { maxAttempts: 5 },
  });

  const confirmAll = workflow(async (context) => {
    const answers = context.kwargs.emails.map(async (to) => [to, await context.call(confirmOne, { to })] as const);
    return Object.fromEntries(await Promise.all(answers));
  }, {
    id: "subscriptions.confirm-all",
    schema: z.object({ emails: z.array(z.email()) }),
  });

  return { confirmAll, confirmOne };
}
