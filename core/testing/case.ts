/** One check of a conformance suite. Register it with any runner, as in `test(name, run)`. */
export interface ConformanceCase {
  /** The behaviour that it checks. */
  readonly name: string;
  /** Rejects if the adapter does not behave so. */
  readonly run: () => Promise<void>;
}

/**
 * Makes the adapter under test, once for each case. The case starts and closes it, and works in an environment of its
 * own, so every adapter that this makes may share one database.
 */
export type AdapterFactory<Adapter> = () => Adapter | Promise<Adapter>;
