import type { Lane, Storage } from "@runlane/core";
import { type ConformanceCase, laneConformance, storageConformance, transportConformance } from "@runlane/core/testing";
import { postgresLane, type PostgresOptions, postgresStorage } from "@runlane/lane-postgres";
import { laneForFile } from "../servers/for_file.ts";

/** Leaves out a seeded case's further seeds. They try the same statements again, so one kind of server runs them. */
export function isNoFurtherSeed({ name }: ConformanceCase): boolean {
  return !/\(seed (?!1\))\d+\)$/.test(name);
}

/** Registers all three suites on the database that `options` leads to. */
export function testConformance(
  label: string,
  options: () => Promise<PostgresOptions>,
  isWanted: (each: ConformanceCase) => boolean = () => true,
): void {
  const lane = laneForFile(async () => postgresLane(await options()));
  const suites = {
    storage: storageCasesOn(lane, async () => postgresStorage(await options())),
    transport: transportConformance(async () => postgresLane(await options()).transport),
    lane: laneConformance(lane),
  };
  for (const [suite, cases] of Object.entries(suites)) {
    for (const { name, run } of cases.filter(isWanted)) Deno.test(`${label} ${suite}: ${name}`, run);
  }
}

/** The storage suite on a started lane's store. Only the cases about starting and closing `open` one of their own. */
export function storageCasesOn(lane: () => Promise<Lane>, open: () => Promise<Storage>): ConformanceCase[] {
  const isAboutStart = ({ name }: ConformanceCase): boolean => name.startsWith("start:");
  const leave = (): Promise<void> => Promise.resolve();
  const borrow = async (): Promise<Storage> => ({ ...(await lane()).storage, start: leave, close: leave });
  return [
    ...storageConformance(open).filter(isAboutStart),
    ...storageConformance(borrow).filter((each) => !isAboutStart(each)),
  ];
}
