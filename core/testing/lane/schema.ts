import type { StandardSchemaV1 } from "@standard-schema/spec";

/** A Standard Schema that gives what `parse` returns, and refuses a value for which that is `undefined`. */
export function schemaOf<Given, Parsed>(parse: (value: Given) => Parsed | undefined): StandardSchemaV1<Given, Parsed> {
  const validate = (given: unknown): StandardSchemaV1.Result<Parsed> => {
    const value = parse(given as Given);
    return value === undefined ? { issues: [{ message: "does not fit" }] } : { value };
  };
  return { "~standard": { version: 1, vendor: "runlane", validate } };
}
