import type { AdapterContext } from "../../contracts/storage.ts";

const ignore = (): void => {};

/** What the suites start an adapter with. A warning is no failure, so nothing is logged. */
export const quietContext: AdapterContext = { logger: { debug: ignore, info: ignore, warn: ignore, error: ignore } };
