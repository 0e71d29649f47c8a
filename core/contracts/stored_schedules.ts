import type { StoredValue } from "./records.ts";
import type { NewRun } from "./storage_writes.ts";

/** A schedule that was set at run time. There may be millions, so no call reads them all. */
export interface StoredSchedule {
  /** Unique within its environment. */
  readonly id: string;
  /** Opaque text that is new with every write. */
  readonly revision: string;
  /** The schedules that a tick reads together. There are about as many groups as tasks, and a name takes up to 300 bytes. */
  readonly group: string;
  /** From when a tick must look at it. Absent if none need. */
  readonly dueAt?: number;
  /** Opaque text. */
  readonly body: string;
  /** The payload of each run. */
  readonly payload?: StoredValue;
}

/** Stored schedules to read. A read costs what it gives, however many are stored. */
export type ScheduleQuery =
  & {
    /** Whether to give their payloads. Otherwise those are left out. */
    readonly withPayloads?: boolean;
  }
  & (
    /** Those of these ids that exist, in any order. No id is asked for twice. */
    | { readonly type: "ids"; readonly ids: readonly string[] }
    /** The first by id, from this id on. No schedule need have it. */
    | { readonly type: "page"; readonly from: string; readonly limit: number }
    /** Those of a group whose `dueAt` is at or before `until`, earliest first. */
    | { readonly type: "due"; readonly group: string; readonly until: number; readonly limit: number }
  );

/** A group in which some schedule has a `dueAt`. */
export interface ScheduleGroup {
  /** The group's name. */
  readonly group: string;
  /** The earliest `dueAt` in it. */
  readonly dueAt: number;
}

/** One atomic change to a stored schedule. */
export interface ScheduleChange {
  /** The schedule's id. */
  readonly id: string;
  /** Guard: the stored schedule has this revision. Without it, there must be none, and `next` is given. */
  readonly revision?: string;
  /** What takes its place. Without this, it is deleted. */
  readonly next?: StoredSchedule;
  /** If true, the stored payload stays as it is, and `next` has none. */
  readonly keepsPayload?: boolean;
  /** Runs to create with the change. */
  readonly runs: readonly NewRun[];
}
