import type { StorageCapabilities } from "../../contracts/storage.ts";
import type { Fixture } from "./fixture.ts";

/** A behaviour of every store that has the capabilities named. */
export interface StorageCase {
  readonly name: string;
  readonly needs: readonly (keyof StorageCapabilities)[];
  check(store: Fixture): Promise<void>;
}

/** Declares a case. */
export function storageCase(name: string, needs: StorageCase["needs"], check: StorageCase["check"]): StorageCase {
  return { name, needs, check };
}
