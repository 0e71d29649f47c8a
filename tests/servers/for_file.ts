/** Something for all the tests of one file. It is started for the first of them, and ended after the last. */
export function forFile<T extends AsyncDisposable>(start: () => Promise<T>): () => Promise<T> {
  let starting: Promise<T> | undefined;
  Deno.test.afterAll(async () => await (await starting)?.[Symbol.asyncDispose]());
  return () => starting ??= start();
}
