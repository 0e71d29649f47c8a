/**
 * For tests: a clock that they move, ways to look at a run, and the suites that every adapter must pass.
 *
 * @module
 */
export { type ControlledClock, createControlledClock } from "./clock.ts";
export { listRunEventTypes, waitForRunStatus } from "./inspect.ts";
export type { AdapterFactory, ConformanceCase } from "./case.ts";
export { laneConformance } from "./lane/suite.ts";
export { storageConformance } from "./storage/conformance.ts";
export { transportConformance } from "./transport.ts";
