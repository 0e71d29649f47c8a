import { counted } from "../parts/format.ts";

/** What actions have done, by the parameter `done`. An address holds no text, so no link can put words on a page. */
const notices = {
  cancel: (count: number): string =>
    `Cancelled ${counted(count, "run")}. Any that is running stops when its handler does.`,
  retry: (count: number): string => `Started ${counted(count, "new run")} to retry what failed.`,
  resume: (count: number): string => `Started ${counted(count, "new run")} to go on from the step that failed.`,
  rerun: (count: number): string => `Started ${counted(count, "new run")} to do the same work again.`,
  send: (): string => "Sent the event.",
  trigger: (): string => "Triggered this run.",
  unitless: (): string => "Triggered this run. Its delay had no unit, so it is in milliseconds. For seconds, add an s.",
  existing: (): string => "Nothing was triggered, because this run already holds the idempotency key.",
  debounced: (): string => "The task is debounced, so this run, which was waiting, got the payload.",
  paused: (): string => "Paused the queue.",
  resumed: (): string => "Resumed the queue.",
};

/** Takes the notice out of an address, so that the page's own links do not repeat it. */
export function takeNotice({ searchParams: query }: URL): string | undefined {
  const [done, count] = [query.get("done") ?? "", Number(query.get("count")) || 1];
  for (const name of ["done", "count"]) query.delete(name);
  return Object.hasOwn(notices, done) ? notices[done as keyof typeof notices](count) : undefined;
}
