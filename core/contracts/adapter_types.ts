// What the contracts of stores and transports are written in.
export type { Comparison, Filter, FilterSubject, Json, RunLink, ValueTest } from "./filter.ts";
export type { OutboxMessage } from "./outbox.ts";
export type { EventRecord, JournalEntry, JournalKind, RunRecord, RunState, StoredValue } from "./records.ts";
export type { FinishedStatus } from "./status.ts";
export type { AdapterContext, Migration, Scope, Storage, StorageCapabilities, StorageFinding } from "./storage.ts";
export type {
  Backlog,
  EventQuery,
  JournalQuery,
  PruneReport,
  PruneRequest,
  QueueRecord,
  RunPosition,
  RunQuery,
  RunScan,
  Tally,
  Total,
  ValueBound,
} from "./storage_reads.ts";
export type * from "./storage_writes.ts";
export type * from "./stored_schedules.ts";
export type { DelayedMessage, DeliveryMessage, Hint, PublishResult, Transport } from "./transport.ts";
