import assert from "node:assert/strict";
import { Input } from "../values/input.ts";
import { type PluginHooks, readPlugin } from "./plugin.ts";

const input = new Input("create the runtime", "configuration_invalid");

Deno.test("a plugin may carry state of its own", () => {
  const plugin = { name: "count", seen: 0, close(): void {} };
  assert.equal(readPlugin(input, plugin, "plugins[0]"), plugin);
});

Deno.test("a plugin without a name, or with a wrong hook, is refused with the cause", () => {
  const mistakes: [unknown, RegExp][] = [
    [() => ({ name: "not called" }), /plugins\[0\] must be an object/],
    [{}, /plugins\[0\]\.name must be a non-empty string/],
    [{ name: "a", aroundAtempt() {} }, /Did you mean "aroundAttempt"/],
    [{ name: "a", start: true }, /plugins\[0\]\.start must be a function/],
  ];
  for (const [plugin, message] of mistakes) {
    assert.throws(() => readPlugin(input, plugin as PluginHooks, "plugins[0]"), {
      code: "configuration_invalid",
      message,
    });
  }
});
