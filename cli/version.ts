/** The version of this package, as in its `deno.json`. */
export const version = "0.1.0";
