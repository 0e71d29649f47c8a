pragma application_id = 1382968430;
pragma user_version = 1;
CREATE TABLE runs (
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
CREATE UNIQUE INDEX runs_id on runs (environment, id);
CREATE INDEX runs_ready on runs (environment, queue, task_id, concurrency_key, priority desc, due_at) where ready;
CREATE INDEX runs_timers on runs (environment, due_at) where not ready and due_at is not null;
CREATE INDEX runs_deliveries on runs (environment, deliver_at) where deliver_at is not null;
CREATE INDEX runs_leased on runs (environment, queue, concurrency_key, lease_expires_at)
    where lease_expires_at is not null;
CREATE INDEX runs_created on runs (environment, status, created_at, id);
CREATE INDEX runs_updated on runs (environment, status, updated_at, id);
CREATE INDEX runs_parent on runs (environment, parent_run_id, status, created_at, id) where parent_run_id is not null;
CREATE INDEX runs_source on runs (environment, source_run_id, status, created_at, id) where source_run_id is not null;
CREATE INDEX runs_owner on runs (environment, owner, status, created_at, id) where owner is not null;
CREATE TABLE events (
    run_serial integer not null,
    last_sequence integer not null,
    events text not null,
    primary key (run_serial, last_sequence)
  ) strict, without rowid;
CREATE TABLE entries (
    run_serial integer not null,
    kind text not null,
    name text not null,
    position integer not null,
    body text not null,
    unique (run_serial, kind, name)
  ) strict;
CREATE INDEX entries_position on entries (run_serial, kind, position, name);
CREATE TABLE keys (
    environment text not null,
    key text not null,
    run_id text not null,
    expires_at integer,
    primary key (environment, key)
  ) strict, without rowid;
CREATE INDEX keys_run on keys (environment, run_id);
CREATE TABLE waiters (
    environment text not null,
    awaited_id text not null,
    waiter_id text not null,
    primary key (environment, awaited_id, waiter_id)
  ) strict, without rowid;
CREATE TABLE lines (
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
CREATE INDEX lines_awake on lines (environment, queue, task_id, rank, due_at, serial) where resume_at is null;
CREATE INDEX lines_resting on lines (environment, queue, resume_at) where resume_at is not null;
CREATE TABLE starts (
    environment text not null,
    queue text not null,
    key text not null,
    expires_at integer not null,
    count integer not null,
    primary key (environment, queue, key, expires_at)
  ) strict, without rowid;
CREATE INDEX starts_expiry on starts (environment, expires_at);
CREATE TABLE outbox (
    environment text not null,
    run_id text not null,
    sequence integer not null,
    requested_at integer not null,
    available_at integer, -- null for a dead letter
    message text not null,
    primary key (environment, run_id, sequence)
  ) strict, without rowid;
CREATE INDEX outbox_available on outbox (environment, available_at) where available_at is not null;
CREATE TABLE tallies (
    environment text not null,
    minute integer not null,
    queue text not null,
    status text not null,
    count integer not null,
    duration_ms integer not null,
    primary key (environment, minute, queue, status)
  ) strict, without rowid;
CREATE TABLE documents (
    environment text not null,
    kind text not null,
    id text not null,
    body text not null,
    primary key (environment, kind, id)
  ) strict, without rowid;
insert into runs values (1, 'default', 'succeeded', 'echo', 'default', '', 0, NULL, NULL, 'ann', 1767225600000, 'succeeded', 1767225600000, 1767225600000, NULL, 0, NULL, NULL, '{"meta":{"json":"{\"a\":1}"},"idempotencyKey":"once","idempotencyTtl":2592000000,"nonce":"7YQ5YN0PFY3YZKH9"}', '{"sequence":5,"attempts":1,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0,"startedAt":1767225600000,"finishedAt":1767225600000}', '{"at":"1970-01-01T00:00:00.000Z","big":"1","bytes":"AP8=","tags":["�","é"]}', '{"in":[["at",{"as":"date"}],["big",{"as":"bigint"}],["bytes",{"as":"bytes"}],["tags",{"in":[[0,{"as":"text","data":"\u0000"}]],"as":"set"}]]}', '{"at":"1970-01-01T00:00:00.000Z","big":"1","bytes":"AP8=","tags":["�","é"]}', '{"in":[["at",{"as":"date"}],["big",{"as":"bigint"}],["bytes",{"as":"bytes"}],["tags",{"in":[[0,{"as":"text","data":"\u0000"}]],"as":"set"}]]}');
insert into runs values (2, 'default', 'broken', 'broken', 'default', '', 0, NULL, NULL, NULL, 1767225600000, 'failed', 1767225600000, 1767225600000, NULL, 0, NULL, NULL, '{"nonce":"59ZSMCCQYFN2SQ30"}', '{"sequence":5,"attempts":1,"failures":1,"releases":0,"retries":0,"recoveries":0,"lostLeases":0,"startedAt":1767225600000,"finishedAt":1767225600000,"failure":{"code":"task_failed","name":"Error","message":"It broke.","stack":"Error: It broke.","retryable":true}}', NULL, NULL, NULL, NULL);
insert into runs values (3, 'default', 'flaky', 'flaky', 'default', '', 0, NULL, NULL, NULL, 1767225600000, 'retrying', 1767225600000, 1767229200000, 1767229200000, 0, 1767229200000, NULL, '{"nonce":"8JJBWEPZ5BK3QYEM"}', '{"sequence":5,"attempts":1,"failures":1,"releases":0,"retries":1,"recoveries":0,"lostLeases":0,"startedAt":1767225600000,"failure":{"code":"task_failed","name":"Error","message":"It broke.","stack":"Error: It broke.","retryable":true}}', NULL, NULL, NULL, NULL);
insert into runs values (4, 'default', 'polling', 'polling', 'default', '', 0, NULL, NULL, NULL, 1767225600000, 'released', 1767225600000, 1767229200000, 1767229200000, 0, 1767229200000, NULL, '{"nonce":"33TSA9C6ECX9DMVQ"}', '{"sequence":26,"attempts":8,"failures":0,"releases":8,"retries":0,"recoveries":0,"lostLeases":0,"startedAt":1767225600000}', NULL, NULL, NULL, NULL);
insert into runs values (5, 'default', 'order', 'order', 'default', '', 0, NULL, NULL, NULL, 1767225600000, 'released', 1767225600000, 1769817600000, 1769817600000, 0, 1769817600000, NULL, '{"nonce":"SE5ZAVYKAMQ76S34"}', '{"sequence":8,"attempts":1,"failures":0,"releases":1,"retries":0,"recoveries":0,"lostLeases":0,"messages":1,"waitingFor":{"events":["approval"],"runIds":["child"],"until":1769817600000},"startedAt":1767225600000,"hasChildren":true,"hasCompensations":true,"progress":{"json":"0.5"}}', NULL, NULL, NULL, NULL);
insert into runs values (6, 'default', 'limited-1', 'echo', 'limited', 'key', 0, NULL, NULL, NULL, 1767225600000, 'succeeded', 1767225600000, 1767225600000, NULL, 0, NULL, NULL, '{"nonce":"1XX1WVD6C0PNCT63"}', '{"sequence":5,"attempts":1,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0,"startedAt":1767225600000,"finishedAt":1767225600000}', '1', NULL, '1', NULL);
insert into runs values (7, 'default', 'limited-2', 'echo', 'limited', 'key', 0, NULL, NULL, NULL, 1767225600000, 'queued', 1767225600000, 1767225600000, 1767225600000, 1, NULL, NULL, '{"nonce":"CQDHK4Y90ATAJXJD"}', '{"sequence":2,"attempts":0,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0}', NULL, NULL, '1', NULL);
insert into runs values (8, 'default', 'child', 'echo', 'default', '', 0, 'order', NULL, NULL, 1767225600000, 'scheduled', 1767225600000, 1767229200000, 1767229200000, 0, 1767229200000, NULL, '{"nonce":"run_2C79AF77D38A301ABE44E8E0"}', '{"sequence":1,"attempts":0,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0}', NULL, NULL, '"shipped"', NULL);
insert into runs values (9, 'default', 'running', 'slow', 'default', '', 0, NULL, NULL, NULL, 1767225600000, 'running', 1767225600000, 1767225600000, NULL, 0, NULL, 1767225630000, '{"nonce":"R84RQTXVT03JWNHW"}', '{"sequence":4,"attempts":1,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0,"lease":{"workerId":"worker","token":"19S3FE8QEHWTVBWF","expiresAt":1767225630000},"startedAt":1767225600000}', NULL, NULL, NULL, NULL);
insert into runs values (10, 'default', 'stopping', 'slow', 'default', '', 0, NULL, NULL, NULL, 1767225600000, 'cancellation_requested', 1767225600000, 1767225600000, NULL, 0, NULL, 1767225630000, '{"nonce":"JKQRPV13RJE5FHH8"}', '{"sequence":5,"attempts":1,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0,"lease":{"workerId":"worker","token":"EXSXMDSV6NNWBCHN","expiresAt":1767225630000},"startedAt":1767225600000}', NULL, NULL, NULL, NULL);
insert into runs values (11, 'default', 'cancelled', 'echo', 'default', '', 0, NULL, NULL, NULL, 1767225600000, 'cancelled', 1767225600000, 1767225600000, NULL, 0, NULL, NULL, '{"nonce":"EF405M24PA87RSPX"}', '{"sequence":3,"attempts":0,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0,"finishedAt":1767225600000}', NULL, NULL, '1', NULL);
insert into runs values (12, 'default', 'rerun', 'echo', 'paused', '', 0, NULL, 'cancelled', NULL, 1767225600000, 'queued', 1767225600000, 1767225600000, 1767225600000, 1, NULL, NULL, '{"source":{"type":"rerun","sourceRunId":"cancelled"},"nonce":"AN9JTR1JR16TXEDV"}', '{"sequence":2,"attempts":0,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0}', NULL, NULL, '1', NULL);
insert into runs values (13, 'default', 'scheduled', 'echo', 'default', '', 0, NULL, NULL, NULL, 1767225600000, 'scheduled', 1767225600000, 1767229200000, 1767229200000, 0, 1767229200000, NULL, '{"singletonKey":"alone","nonce":"41JW6S63S8B4K1SE"}', '{"sequence":1,"attempts":0,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0}', NULL, NULL, '1', NULL);
insert into runs values (14, 'default', 'queued', 'caller', 'default', '', 5, NULL, NULL, 'bob', 1767225600000, 'queued', 1767225600000, 1767225600000, 1767225600000, 1, NULL, NULL, '{"nonce":"PPTDGDZHZ2NRCMQ9","callerRoles":["admin"]}', '{"sequence":2,"attempts":0,"failures":0,"releases":0,"retries":0,"recoveries":0,"lostLeases":0}', NULL, NULL, NULL, NULL);
insert into events values (1, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (1, 4, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"Q9QFT66FQ57SV6F3","expiresAt":1767225630000}},{"sequence":4,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":1}]');
insert into events values (1, 5, '[{"sequence":5,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.succeeded","attempt":1}]');
insert into events values (2, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (2, 4, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"APB21KRP4KAJW7CS","expiresAt":1767225630000}},{"sequence":4,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":1}]');
insert into events values (2, 5, '[{"sequence":5,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.failed","failure":{"code":"task_failed","name":"Error","message":"It broke.","stack":"Error: It broke.","retryable":true},"attempt":1}]');
insert into events values (3, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (3, 4, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"K2PSVXK0QCKMFKVT","expiresAt":1767225630000}},{"sequence":4,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":1}]');
insert into events values (3, 5, '[{"sequence":5,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.retry_scheduled","failure":{"code":"task_failed","name":"Error","message":"It broke.","stack":"Error: It broke.","retryable":true},"runAt":1767229200000,"attempt":1}]');
insert into events values (4, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (4, 4, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"VYASCC5GVWPVGP2N","expiresAt":1767225630000}},{"sequence":4,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":1}]');
insert into events values (4, 5, '[{"sequence":5,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1767225600000,"attempt":1}]');
insert into events values (4, 7, '[{"sequence":6,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"129AQJCVD42CV786","expiresAt":1767225630000}},{"sequence":7,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":2}]');
insert into events values (4, 8, '[{"sequence":8,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1767225600000,"attempt":2}]');
insert into events values (4, 10, '[{"sequence":9,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"SXGV40WHZWDBP2H5","expiresAt":1767225630000}},{"sequence":10,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":3}]');
insert into events values (4, 11, '[{"sequence":11,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1767225600000,"attempt":3}]');
insert into events values (4, 13, '[{"sequence":12,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"MM7PMR38RE9MR0GD","expiresAt":1767225630000}},{"sequence":13,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":4}]');
insert into events values (4, 14, '[{"sequence":14,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1767225600000,"attempt":4}]');
insert into events values (4, 16, '[{"sequence":15,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"JKTAH95WDFNR10GD","expiresAt":1767225630000}},{"sequence":16,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":5}]');
insert into events values (4, 17, '[{"sequence":17,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1767225600000,"attempt":5}]');
insert into events values (4, 19, '[{"sequence":18,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"VKT8S3M53PFN0X73","expiresAt":1767225630000}},{"sequence":19,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":6}]');
insert into events values (4, 20, '[{"sequence":20,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1767225600000,"attempt":6}]');
insert into events values (4, 22, '[{"sequence":21,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"CPFT2D752KGM7J1P","expiresAt":1767225630000}},{"sequence":22,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":7}]');
insert into events values (4, 23, '[{"sequence":23,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1767225600000,"attempt":7}]');
insert into events values (4, 25, '[{"sequence":24,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"5QMVEZNQ1G02XDQ6","expiresAt":1767225630000}},{"sequence":25,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":8}]');
insert into events values (4, 26, '[{"sequence":26,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1767229200000,"attempt":8}]');
insert into events values (5, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (5, 3, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"operator"},"type":"run.event_received","name":"note"}]');
insert into events values (5, 5, '[{"sequence":4,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"W7920FVBPXFK5ERN","expiresAt":1767225630000}},{"sequence":5,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":1}]');
insert into events values (5, 6, '[{"sequence":6,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.checkpointed","hasCompensations":true}]');
insert into events values (5, 7, '[{"sequence":7,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.checkpointed","hasChildren":true,"hasCompensations":true}]');
insert into events values (5, 8, '[{"sequence":8,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.released","runAt":1769817600000,"waitingFor":{"events":["approval"],"runIds":["child"],"until":1769817600000},"attempt":1,"progress":{"json":"0.5"}}]');
insert into events values (6, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (6, 4, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"JCED2HYJMEN7TB2Y","expiresAt":1767225630000}},{"sequence":4,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":1}]');
insert into events values (6, 5, '[{"sequence":5,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.succeeded","attempt":1}]');
insert into events values (7, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (8, 1, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.created","runAt":1767229200000}]');
insert into events values (9, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (9, 4, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"19S3FE8QEHWTVBWF","expiresAt":1767225630000}},{"sequence":4,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":1}]');
insert into events values (10, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (10, 4, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.lease_claimed","lease":{"workerId":"worker","token":"EXSXMDSV6NNWBCHN","expiresAt":1767225630000}},{"sequence":4,"occurredAt":1767225600000,"actor":{"type":"worker","id":"worker"},"type":"run.started","attempt":1}]');
insert into events values (10, 5, '[{"sequence":5,"occurredAt":1767225600000,"actor":{"type":"operator"},"type":"run.cancellation_requested"}]');
insert into events values (11, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into events values (11, 3, '[{"sequence":3,"occurredAt":1767225600000,"actor":{"type":"operator"},"type":"run.cancelled","reason":"Not needed."}]');
insert into events values (12, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"operator"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"operator"},"type":"run.delivery_requested"}]');
insert into events values (13, 1, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767229200000}]');
insert into events values (14, 2, '[{"sequence":1,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.created","runAt":1767225600000},{"sequence":2,"occurredAt":1767225600000,"actor":{"type":"system"},"type":"run.delivery_requested"}]');
insert into entries values (5, 'message', 'once:H2TDJZXZW128YEYC', 1, '{"name":"note","payload":{"json":"\"early\""},"at":1767225600000}');
insert into entries values (5, 'step', 'name:reserve#1', 1, '{"kind":"save","name":"reserve","named":true,"startedAt":1767225600000,"status":"succeeded","compensable":true,"value":{"json":"{\"at\":\"1970-01-01T00:00:00.000Z\",\"big\":\"1\",\"bytes\":\"AP8=\",\"tags\":[\"�\",\"é\"]}","marks":"{\"in\":[[\"at\",{\"as\":\"date\"}],[\"big\",{\"as\":\"bigint\"}],[\"bytes\",{\"as\":\"bytes\"}],[\"tags\",{\"in\":[[0,{\"as\":\"text\",\"data\":\"\\u0000\"}]],\"as\":\"set\"}]]}"},"order":1,"finishedAt":1767225600000}');
insert into entries values (5, 'log', '20001', 20001, '{"level":"info","attempt":1,"at":1767225600000,"message":"Reserved."}');
insert into entries values (5, 'step', 'name:approval#1', 3, '{"kind":"receive","name":"approval","named":true,"startedAt":1767225600000,"status":"pending","deadline":1769817600000}');
insert into entries values (5, 'step', 'child:echo#1', 2, '{"kind":"child","name":"echo","startedAt":1767225600000,"status":"succeeded","children":["child"],"value":{"json":"{\"runId\":\"child\"}"},"order":2,"finishedAt":1767225600000}');
insert into entries values (5, 'step', 'result:child#1', 4, '{"kind":"result","name":"child","startedAt":1767225600000,"status":"pending"}');
insert into keys values ('default', 'idempotencyechoannonce', 'succeeded', 1769817600000);
insert into keys values ('default', 'singletonalone', 'scheduled', NULL);
insert into waiters values ('default', 'child', 'order');
insert into lines values ('default', 'limited', 'echo', 'key', 0, 1767225600000, 7, NULL, NULL);
insert into starts values ('default', 'limited', '', 1767229200000, 1);
insert into tallies values ('default', 1767225600000, 'default', 'cancelled', 1, 0);
insert into tallies values ('default', 1767225600000, 'default', 'failed', 1, 0);
insert into tallies values ('default', 1767225600000, 'default', 'succeeded', 1, 0);
insert into tallies values ('default', 1767225600000, 'limited', 'succeeded', 1, 0);
insert into documents values ('default', 'cursor', 'nightly', '{"id":"nightly","version":1,"through":1767225600000,"timing":"{\"type\":\"cron\",\"cron\":\"0 3 * * *\",\"timeZone\":\"UTC\",\"enabled\":true}"}');
insert into documents values ('default', 'paused', 'paused', '{"id":"paused"}');
insert into documents values ('default', 'queue', 'default', '{"kind":"queue","id":"default","body":"{}","expiresAt":1767830400000}');
insert into documents values ('default', 'queue', 'limited', '{"kind":"queue","id":"limited","body":"{\"concurrencyLimit\":1,\"rateLimit\":{\"limit\":1,\"perMs\":3600000,\"perKey\":false}}","expiresAt":1767830400000}');
insert into documents values ('default', 'queue', 'paused', '{"kind":"queue","id":"paused","body":"{}","expiresAt":1767830400000}');
insert into documents values ('default', 'schedule', 'nightly', '{"kind":"schedule","id":"nightly","body":"{\"taskId\":\"nightly\",\"timing\":\"{\\\"type\\\":\\\"cron\\\",\\\"cron\\\":\\\"0 3 * * *\\\",\\\"timeZone\\\":\\\"UTC\\\",\\\"enabled\\\":true}\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'task', 'broken', '{"kind":"task","id":"broken","body":"{\"queue\":\"default\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'task', 'caller', '{"kind":"task","id":"caller","body":"{\"queue\":\"default\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'task', 'echo', '{"kind":"task","id":"echo","body":"{\"queue\":\"default\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'task', 'flaky', '{"kind":"task","id":"flaky","body":"{\"queue\":\"default\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'task', 'nightly', '{"kind":"task","id":"nightly","body":"{\"queue\":\"default\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'task', 'order', '{"kind":"task","id":"order","body":"{\"queue\":\"default\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'task', 'polling', '{"kind":"task","id":"polling","body":"{\"queue\":\"default\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'task', 'slow', '{"kind":"task","id":"slow","body":"{\"queue\":\"default\"}","expiresAt":1767830400000}');
insert into documents values ('default', 'total', 'cancelled default', '{"id":"cancelled default","queue":"default","kind":"cancelled","count":1,"durationMs":0,"pruned":0}');
insert into documents values ('default', 'total', 'failed default', '{"id":"failed default","queue":"default","kind":"failed","count":1,"durationMs":0,"pruned":0}');
insert into documents values ('default', 'total', 'succeeded default', '{"id":"succeeded default","queue":"default","kind":"succeeded","count":1,"durationMs":0,"pruned":0}');
insert into documents values ('default', 'total', 'succeeded limited', '{"id":"succeeded limited","queue":"limited","kind":"succeeded","count":1,"durationMs":0,"pruned":0}');
