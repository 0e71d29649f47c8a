/** A statement and the values of its parameters. Users' text only ever travels as a parameter. */
export interface Query {
  readonly text: string;
  /** Each is text, a whole number, a boolean, a list of text or numbers, or null. */
  readonly values?: readonly unknown[];
  /** Plan it afresh each time, and with a free hand: for reads whose best plan depends on their values. */
  readonly adHoc?: boolean;
}

/** A result row, as its values in order. A `bigint` column may come as a number or as text. */
export type Row = readonly unknown[];

/** Somewhere to run statements: the pool, one of its transactions, or the application's own. */
export interface Session {
  /** The quoted name of the schema. */
  readonly schema: string;
  /** Runs statements in order and in one transaction. Each sees what was committed before it began. */
  run(...queries: Query[]): Promise<Row[][]>;
}

/** The rows of a single statement. */
export async function rowsOf(session: Session, query: Query): Promise<Row[]> {
  return (await session.run(query))[0]!;
}

/** The SQLSTATE or the driver's code of an error, or of the error behind it. */
export function codeOf(error: unknown): string | undefined {
  const { code, cause } = (error ?? {}) as { code?: unknown; cause?: unknown };
  if (error instanceof Error && error.name === "RunlaneError") return codeOf(cause);
  return typeof code === "string" ? code : undefined;
}
