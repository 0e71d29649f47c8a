import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { inspect } from "node:util";
import { createRunlane, type EncryptionOptions, task } from "@runlane/core";
import { createLocalLane } from "@runlane/lane-local";
import { decrypting } from "../../core/encryption/ciphers.ts";
import { Keyring } from "../../core/encryption/keyring.ts";
import { assertRefused } from "../../core/testing/lane/assertions.ts";

const key = Buffer.from(Array.from({ length: 32 }, (_, index) => 255 - index));
const forms = [key.toString("base64"), key.toString("base64url"), key.toString("hex")];
const echo = task({ id: "echo", run: (payload: unknown) => payload });

function assertHidesKey(value: unknown): void {
  const text = inspect(value, { depth: 20, showHidden: true, getters: true, breakLength: Infinity, compact: true });
  for (const form of [...forms, "ff fe fd fc", "255, 254, 253"]) assert.ok(!text.includes(form.slice(0, 11)), form);
}

Deno.test("a key is the same as bytes, base64 or hex, and no inspection shows it", async () => {
  const lane = createLocalLane();
  const given = new Uint8Array(key);
  await using writer = createRunlane({ lane, tasks: [echo], encryption: { keys: [given] } });
  given.fill(0);
  const { id } = await writer.runNow(echo, "secret");
  for (const form of [...forms, ` ${forms[0]}\n`]) {
    await using reader = createRunlane({ lane, tasks: [echo], encryption: { keys: [form] } });
    assert.equal(await reader.runs.result(id), "secret");
    assertHidesKey([reader, reader.as({ id: "ann" }), await reader.diagnose({ keys: true })]);
  }
  assertHidesKey(new Keyring([key]));
});

Deno.test("bad keys are refused, and not quoted", async () => {
  const cases: [unknown, RegExp][] = [
    [forms[0], /encryption must be \{ keys/],
    [{ keys: forms[0] }, /encryption must be \{ keys/],
    [{ key: forms[0] }, /encryption must be \{ keys/],
    [null, /encryption must be \{ keys/],
    [{ keys: [] }, /at least one key/],
    [{ keys: [forms[0], undefined] }, /keys\[1\] .* is not set/],
    [{ keys: [forms[2]!.slice(0, 32)] }, /keys\[0\] .* has 16 bytes/],
    [{ keys: [`${forms[0]}!`] }, /keys\[0\] .* is none of those/],
    [{ keys: [{ id: "a", key: forms[0] }] }, /keys\[0\] .* is none of those/],
  ];
  for (const [encryption, message] of cases) {
    const create = (): unknown =>
      createRunlane({ lane: createLocalLane(), encryption: encryption as EncryptionOptions });
    assertHidesKey(await assertRefused(create, "configuration_invalid", message));
  }
});

Deno.test("a ciphertext is new each time, and any change to it is noticed", () => {
  const keyring = new Keyring([key]);
  const ciphertext = keyring.encrypt("abcde", "value");
  assert.notEqual(keyring.encrypt("abcde", "value"), ciphertext);
  assert.equal(keyring.decrypt(ciphertext, "value"), "abcde");
  assert.equal(keyring.decrypt(ciphertext, "text"), undefined);
  for (let at = 0; at < ciphertext.length; at++) {
    const changed = ciphertext.slice(0, at) + (ciphertext[at] === "a" ? "b" : "a") + ciphertext.slice(at + 1);
    assert.equal(keyring.decrypt(changed, "value"), undefined);
    assert.equal(keyring.decrypt(ciphertext.slice(0, at), "value"), undefined);
  }
});

Deno.test("a value in the stored format stays readable", () => {
  const stored = {
    json:
      '"runlane:encrypted:64a6d1fd23e3:uIRVrDyzDEZb4XB63OYW+bsmsjLpemrZihn2jcIORdnIq1L9Leli69mUHW4yJFztcf07incaYNIE230="',
    marks: '{"as":"runlane:encrypted"}',
  };
  assert.deepEqual(decrypting(new Keyring([key])).value(stored), { json: '"1"', marks: '{"as":"bigint"}' });
});
