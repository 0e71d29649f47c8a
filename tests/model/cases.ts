import type { Lane } from "@runlane/core";
import type { AdapterFactory, ConformanceCase } from "@runlane/core/testing";
import { LaneFixture } from "../../core/testing/lane/fixture.ts";
import { assertAgreement, assertAllFinish } from "./guarantees.ts";
import { operations } from "./operations.ts";
import { World } from "./world.ts";

const steps = 300;

/**
 * One case for each seed: random operations, faults and clock jumps, with the lane compared to the model after every
 * one. The model never lets a key have two holders or a queue pass its limit, so a lane that agrees does not either.
 * Set `MODEL_SEEDS` to play more seeds than `count`.
 */
export function modelCases(factory: AdapterFactory<Lane>, count: number): ConformanceCase[] {
  return Array.from({ length: Number(Deno.env.get("MODEL_SEEDS") ?? count) }, (_, seed) => ({
    name: `every guarantee holds through ${steps} random operations of seed ${seed}`,
    run: async () => await LaneFixture.use(await factory(), (fixture) => play(new World(fixture, seed))),
  }));
}

async function play(world: World): Promise<void> {
  const played: string[] = [];
  try {
    while (played.length < steps) {
      const operation = world.dice.pick(operations);
      played.push(operation.name);
      await operation(world);
      for (const { link } of world.runtimes) link.mend();
      await assertAgreement(world);
    }
    await assertAllFinish(world);
  } catch (cause) {
    throw new Error(`Failed after ${played.length} operations, ending in ${played.slice(-10).join(", ")}.`, { cause });
  } finally {
    for (const attempt of world.held) attempt.end("return");
  }
}
