import type { Lane } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { postgresLane } from "@runlane/lane-postgres";
import { redisLane } from "@runlane/lane-redis";

/** The lane at a URL, so that a test can name a store to another process. */
export function openLane(url: string): Lane {
  if (url.startsWith("sqlite:")) return createLocalLane({ path: url.slice("sqlite:".length) });
  if (url.startsWith("postgres://")) return postgresLane({ connectionString: url });
  if (url.startsWith("redis://")) return redisLane({ url });
  throw new Error(
    `Cannot open a lane at ${JSON.stringify(url)}: the URL must be sqlite:FILE, postgres:// or redis://.`,
  );
}
