/** "Rnln" in the file's header, so that a file is known for ours before anything is read from it or written to it. */
export const applicationId = 0x526e6c6e;

/**
 * Migration `n` takes a file from format version `n` to `n + 1`, and `user_version` records how many have been applied.
 * A released migration never changes. Times are milliseconds since the epoch.
 */
export const migrations: readonly string[] = [
  `
  create table runs (
    serial integer primary key,
    environment text not null,
    id text not null,
    task_id text not null,
    queue text not null,
    concurrency_key text not null, -- '' for none
    priority integer not null,
    parent_run_id text,
    source_run_id text,
    owner text,
    created_at integer not null,
    status text not null,
    updated_at integer not null,
    run_at integer not null,
    due_at integer,
    ready integer not null,
    deliver_at integer,
    lease_expires_at integer,
    origin text not null, -- JSON: the fixed fields that have no column
    state text not null,  -- JSON: the changing fields that have no column
    output text,
    output_marks text,
    payload text,
    payload_marks text
  ) strict;
  create unique index runs_id on runs (environment, id);
  create index runs_ready on runs (environment, queue, task_id, concurrency_key, priority desc, due_at) where ready;
  create index runs_timers on runs (environment, due_at) where not ready and due_at is not null;
  create index runs_deliveries on runs (environment, deliver_at) where deliver_at is not null;
  create index runs_leased on runs (environment, queue, concurrency_key, lease_expires_at)
    where lease_expires_at is not null;
  create index runs_created on runs (environment, status, created_at, id);
  create index runs_updated on runs (environment, status, updated_at, id);
  create index runs_parent on runs (environment, parent_run_id, status, created_at, id) where parent_run_id is not null;
  create index runs_source on runs (environment, source_run_id, status, created_at, id) where source_run_id is not null;
  create index runs_owner on runs (environment, owner, status, created_at, id) where owner is not null;

  -- One row for each write: a JSON list of the events up to and including last_sequence.
  create table events (
    run_serial integer not null,
    last_sequence integer not null,
    events text not null,
    primary key (run_serial, last_sequence)
  ) strict, without rowid;

  create table entries (
    run_serial integer not null,
    kind text not null,
    name text not null,
    position integer not null,
    body text not null,
    unique (run_serial, kind, name)
  ) strict;
  create index entries_position on entries (run_serial, kind, position, name);

  create table keys (
    environment text not null,
    key text not null,
    run_id text not null,
    expires_at integer,
    primary key (environment, key)
  ) strict, without rowid;
  create index keys_run on keys (environment, run_id);

  create table waiters (
    environment text not null,
    awaited_id text not null,
    waiter_id text not null,
    primary key (environment, awaited_id, waiter_id)
  ) strict, without rowid;

  create table lines (
    environment text not null,
    queue text not null,
    task_id text not null,
    key text not null,
    rank integer not null, -- the priority negated, so that one row comparison walks the index
    due_at integer not null,
    serial integer not null,
    resume_at integer,
    used_limit integer,
    primary key (environment, queue, task_id, key)
  ) strict, without rowid;
  create index lines_awake on lines (environment, queue, task_id, rank, due_at, serial) where resume_at is null;
  create index lines_resting on lines (environment, queue, resume_at) where resume_at is not null;

  create table starts (
    environment text not null,
    queue text not null,
    key text not null,
    expires_at integer not null,
    count integer not null,
    primary key (environment, queue, key, expires_at)
  ) strict, without rowid;
  create index starts_expiry on starts (environment, expires_at);

  create table outbox (
    environment text not null,
    run_id text not null,
    sequence integer not null,
    requested_at integer not null,
    available_at integer, -- null for a dead letter
    message text not null,
    primary key (environment, run_id, sequence)
  ) strict, without rowid;
  create index outbox_available on outbox (environment, available_at) where available_at is not null;

  create table tallies (
    environment text not null,
    minute integer not null,
    queue text not null,
    status text not null,
    count integer not null,
    duration_ms integer not null,
    primary key (environment, minute, queue, status)
  ) strict, without rowid;

  -- Paused queues, schedule cursors and the catalog.
  create table documents (
    environment text not null,
    kind text not null,
    id text not null,
    body text not null,
    primary key (environment, kind, id)
  ) strict, without rowid;
  `,
  `
  -- The oldest format whose Runlane may use a file of this version. Each later migration replaces it.
  create view compatibility as select 2 as version, 2 as oldest;

  create table watches (
    environment text not null,
    watched_id text not null,
    watcher_id text not null,
    ended integer not null,
    primary key (environment, watched_id, watcher_id)
  ) strict, without rowid;
  create index watches_watcher on watches (environment, watcher_id, ended);

  create table stored_schedules (
    environment text not null,
    id text not null,
    revision text not null,
    group_name text not null,
    due_at integer,
    body text not null,
    payload text,
    payload_marks text,
    primary key (environment, id)
  ) strict;
  create index stored_schedules_due on stored_schedules (environment, group_name, due_at) where due_at is not null;

  -- Keeps format 1 from claiming a run that has an entry of the kind 'format'. Only its claims name output_marks, so
  -- those of later formats neither meet this trigger nor pay for it.
  create trigger runs_format before update of output_marks on runs
  when old.lease_expires_at is null and new.lease_expires_at is not null
    and exists (select 1 from entries where run_serial = old.serial and kind = 'format')
  begin
    select raise(abort, 'This run needs a newer Runlane, and is left to an upgraded worker.');
  end;

  -- The turns of fair queues, as storage/turns.ts describes them. A trigger gives out the tickets of new lines, because
  -- format 1 makes lines too.
  create table fair_queues (
    environment text not null,
    queue text not null,
    last_number integer not null,
    unkeyed_number integer not null,
    primary key (environment, queue)
  ) strict, without rowid;

  create table tickets (
    environment text not null,
    queue text not null,
    key text not null,
    task_id text not null, -- '' for any
    rank integer not null, -- the priority negated
    number integer not null,
    primary key (environment, queue, key, task_id)
  ) strict, without rowid;
  create index tickets_order on tickets (environment, queue, task_id, rank, number);

  create trigger lines_admit after insert on lines
  when new.resume_at is null
    and exists (select 1 from fair_queues where environment = new.environment and queue = new.queue)
  begin
    update fair_queues set last_number = last_number + 1 where environment = new.environment and queue = new.queue;
    insert into tickets
    select environment, queue, new.key, new.task_id, new.rank, last_number
    from fair_queues
    where environment = new.environment and queue = new.queue
    on conflict do update set rank = excluded.rank;
  end;

  create table tags (
    environment text not null,
    tag text not null,
    created_at integer not null,
    id text not null,
    serial integer not null,
    primary key (environment, tag, created_at, id)
  ) strict, without rowid;

  -- It is a trigger so that a prune of format 1 does it too.
  create trigger runs_untag after delete on runs
  when instr(old.origin, '"tags":') and json_valid(old.origin)
  begin
    delete from tags
    where environment = old.environment and tag in (select value from json_each(old.origin, '$.tags'))
      and created_at = old.created_at and id = old.id;
  end;

  -- The task index, as task_index.ts describes it. It starts empty, so this migration reads no run.
  create table task_index (through integer not null) strict;
  insert into task_index values (0);

  create table task_counts (
    environment text not null,
    queue text not null,
    task_id text not null,
    stored integer not null,
    ready integer not null,
    queued integer not null,
    scheduled integer not null,
    retrying integer not null,
    released integer not null,
    primary key (environment, queue, task_id)
  ) strict, without rowid;

  -- It holds nothing that changes, so neither a claim nor an outcome writes to it.
  create table task_runs (
    environment text not null,
    queue text not null,
    task_id text not null,
    created_at integer not null,
    id text not null,
    serial integer not null,
    primary key (environment, queue, task_id, created_at, id)
  ) strict, without rowid;

  -- The ready runs with a key or a priority. runs_ready has the others in the order of their due times already.
  create table task_ready (
    environment text not null,
    queue text not null,
    task_id text not null,
    due_at integer not null,
    serial integer not null,
    created_at integer not null,
    primary key (environment, queue, task_id, due_at, serial)
  ) strict, without rowid;

  -- For format 1, whose updates all name output_marks. Later formats do this once for a batch, in task_changes.ts.
  create trigger runs_recount after update of output_marks on runs
  when old.serial <= (select through from task_index)
  begin
    update task_counts
    set ready = ready + new.ready - old.ready,
      queued = queued + (new.status = 'queued') - (old.status = 'queued'),
      scheduled = scheduled + (new.status = 'scheduled') - (old.status = 'scheduled'),
      retrying = retrying + (new.status = 'retrying') - (old.status = 'retrying'),
      released = released + (new.status = 'released') - (old.status = 'released')
    where environment = old.environment and queue = old.queue and task_id = old.task_id;
    delete from task_ready
    where environment = old.environment and queue = old.queue and task_id = old.task_id
      and due_at = old.due_at and serial = old.serial;
    insert or ignore into task_ready
    select new.environment, new.queue, new.task_id, new.due_at, new.serial, new.created_at
    where new.ready and (new.concurrency_key <> '' or new.priority <> 0);
  end;

  create trigger runs_uncount after delete on runs
  when old.serial <= (select through from task_index)
  begin
    update task_counts
    set stored = stored - 1, ready = ready - old.ready,
      queued = queued - (old.status = 'queued'),
      scheduled = scheduled - (old.status = 'scheduled'),
      retrying = retrying - (old.status = 'retrying'),
      released = released - (old.status = 'released')
    where environment = old.environment and queue = old.queue and task_id = old.task_id;
    delete from task_counts
    where environment = old.environment and queue = old.queue and task_id = old.task_id and stored = 0;
    delete from task_runs
    where environment = old.environment and queue = old.queue and task_id = old.task_id
      and created_at = old.created_at and id = old.id;
    delete from task_ready
    where environment = old.environment and queue = old.queue and task_id = old.task_id
      and due_at = old.due_at and serial = old.serial;
    -- SQLite gives the highest serial numbers out again once they are free, and such runs must fall in the tail.
    update task_index
    set through = (select ifnull(max(serial), 0) from runs)
    where through > (select ifnull(max(serial), 0) from runs);
  end;
  `,
];
