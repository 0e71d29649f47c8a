CREATE SCHEMA runlane;
CREATE TABLE runlane.active_runs (
    serial bigint NOT NULL,
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL,
    run_at bigint NOT NULL,
    started_at bigint,
    due_at bigint,
    deliver_at bigint,
    lease_expires_at bigint,
    priority integer NOT NULL,
    sequence integer NOT NULL,
    attempts integer NOT NULL,
    ready boolean NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    task_id text NOT NULL COLLATE pg_catalog."C",
    queue text NOT NULL COLLATE pg_catalog."C",
    concurrency_key text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    parent_run_id text COLLATE pg_catalog."C",
    source_run_id text COLLATE pg_catalog."C",
    owner text COLLATE pg_catalog."C",
    lease_worker text,
    lease_token text,
    origin json,
    details json,
    progress json,
    waiting_for json,
    payload json,
    payload_marks text,
    events text NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='10000', autovacuum_vacuum_cost_delay='0', vacuum_index_cleanup='on', vacuum_truncate='false');
CREATE TABLE runlane.catalog_items (
    expires_at bigint,
    environment text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    body text NOT NULL
);
CREATE TABLE runlane.finished_runs (
    created_at bigint NOT NULL,
    updated_at bigint NOT NULL,
    run_at bigint NOT NULL,
    started_at bigint,
    priority integer NOT NULL,
    sequence integer NOT NULL,
    attempts integer NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    task_id text NOT NULL COLLATE pg_catalog."C",
    queue text NOT NULL COLLATE pg_catalog."C",
    concurrency_key text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    parent_run_id text COLLATE pg_catalog."C",
    source_run_id text COLLATE pg_catalog."C",
    owner text COLLATE pg_catalog."C",
    origin json,
    details json,
    progress json,
    payload json,
    payload_marks text,
    output json,
    output_marks text,
    events text NOT NULL
);
CREATE TABLE runlane.outbox_messages (
    requested_at bigint NOT NULL,
    available_at bigint NOT NULL,
    sequence integer NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    run_id text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C",
    message json NOT NULL
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='10000', vacuum_truncate='false');
CREATE TABLE runlane.paused_queues (
    environment text NOT NULL COLLATE pg_catalog."C",
    queue text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE runlane.queue_lines (
    due_at bigint NOT NULL,
    serial bigint NOT NULL,
    resume_at bigint,
    used_limit integer,
    priority integer NOT NULL,
    merged boolean NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    queue text NOT NULL COLLATE pg_catalog."C",
    task_id text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C"
)
WITH (autovacuum_vacuum_scale_factor='0', autovacuum_vacuum_threshold='10000', vacuum_truncate='false');
CREATE TABLE runlane.queue_starts (
    expires_at bigint NOT NULL,
    count integer NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    bucket text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE runlane.queue_tallies (
    minute bigint NOT NULL,
    count bigint NOT NULL,
    duration_ms bigint NOT NULL,
    shard integer NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    queue text NOT NULL COLLATE pg_catalog."C",
    status text NOT NULL COLLATE pg_catalog."C"
)
WITH (fillfactor='70');
CREATE TABLE runlane.queue_totals (
    count bigint NOT NULL,
    duration_ms bigint NOT NULL,
    pruned bigint NOT NULL,
    shard integer,
    environment text NOT NULL COLLATE pg_catalog."C",
    queue text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C"
)
WITH (fillfactor='50');
CREATE TABLE runlane.run_entries (
    "position" bigint NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    run_id text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    body text NOT NULL
);
CREATE TABLE runlane.run_events (
    environment text NOT NULL COLLATE pg_catalog."C",
    run_id text NOT NULL COLLATE pg_catalog."C",
    last_sequence integer NOT NULL,
    events text NOT NULL
);
CREATE TABLE runlane.run_keys (
    expires_at bigint,
    environment text NOT NULL COLLATE pg_catalog."C",
    key text NOT NULL COLLATE pg_catalog."C",
    run_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE runlane.run_waiters (
    sequence integer NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    awaited_id text NOT NULL COLLATE pg_catalog."C",
    waiter_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE runlane.runlane_format (
    version integer NOT NULL
);
CREATE TABLE runlane.schedule_cursors (
    version bigint NOT NULL,
    through bigint NOT NULL,
    environment text NOT NULL COLLATE pg_catalog."C",
    id text NOT NULL COLLATE pg_catalog."C",
    timing text NOT NULL
);
INSERT INTO runlane.active_runs VALUES (1797753407421001, 1767225600000, 1767225600000, 1767225600000, NULL, 1767225600000, NULL, NULL, 0, 2, 0, true, 'default', 'limited-2', 'echo', 'limited', 'key', 'queued', NULL, NULL, NULL, NULL, NULL, '{"nonce":"E1D2NZ16GADZ1S4T"}', NULL, NULL, NULL, '1', NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],');
INSERT INTO runlane.active_runs VALUES (1797753407376001, 1767225600000, 1767225600000, 1767229200000, 1767225600000, 1767229200000, 1767229200000, NULL, 0, 5, 1, false, 'default', 'flaky', 'flaky', 'default', '', 'retrying', NULL, NULL, NULL, NULL, NULL, '{"nonce":"YX1HTZC735NZN171"}', '{"failures":1,"releases":0,"retries":1,"recoveries":0,"lostLeases":0,"failure":{"code":"task_failed","name":"Error","message":"It broke.","stack":"Error: It broke.","retryable":true}}', NULL, NULL, NULL, NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,1,"worker","9J3MYWD9BSAB35H2",1767225630000],[5,1767225600000,"retry_scheduled","worker",{"failure":{"code":"task_failed","name":"Error","message":"It broke.","stack":"Error: It broke.","retryable":true},"runAt":1767229200000,"attempt":1}],');
INSERT INTO runlane.active_runs VALUES (1797753407613001, 1767225600000, 1767225600000, 1767229200000, NULL, 1767229200000, 1767229200000, NULL, 0, 1, 0, false, 'default', 'scheduled', 'echo', 'default', '', 'scheduled', NULL, NULL, NULL, NULL, NULL, '{"singletonKey":"alone","nonce":"N1CT88GSZ70F0WPS"}', NULL, NULL, NULL, '1', NULL, '[1,1767225600000,"created",0,{"runAt":1767229200000}],');
INSERT INTO runlane.active_runs VALUES (1797753407385001, 1767225600000, 1767225600000, 1769817600000, 1767225600000, 1769817600000, 1769817600000, NULL, 0, 8, 1, false, 'default', 'order', 'order', 'default', '', 'released', NULL, NULL, NULL, NULL, NULL, '{"nonce":"ZZN3ME3VX29Q6J7M"}', '{"failures":0,"releases":1,"retries":0,"recoveries":0,"lostLeases":0,"messages":1,"hasChildren":true,"hasCompensations":true}', '{"json":"0.5"}', '{"events":["approval"],"runIds":["child"],"until":1769817600000}', NULL, NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,"event_received",{"type":"operator"},{"name":"note"}],[4,1767225600000,1,"worker","6W2ZTSH1Q1K1RCBT",1767225630000],[6,1767225600000,"checkpointed","worker",{"hasCompensations":true}],[7,1767225600000,"checkpointed","worker",{"hasChildren":true,"hasCompensations":true}],[8,1767225600000,"released","worker",{"runAt":1769817600000,"waitingFor":{"events":["approval"],"runIds":["child"],"until":1769817600000},"attempt":1,"progress":{"json":"0.5"}}],');
INSERT INTO runlane.active_runs VALUES (1797753407580001, 1767225600000, 1767225600000, 1767225600000, 1767225600000, NULL, NULL, 1767225630000, 0, 5, 1, false, 'default', 'stopping', 'slow', 'default', '', 'cancellation_requested', NULL, NULL, NULL, 'worker', 'DMJ7P3MFTYDH584G', '{"nonce":"4VB1TFB7HM2JH4DC"}', NULL, NULL, NULL, NULL, NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,1,"worker","DMJ7P3MFTYDH584G",1767225630000],[5,1767225600000,"cancellation_requested",{"type":"operator"}],');
INSERT INTO runlane.active_runs VALUES (1797753407381001, 1767225600000, 1767225600000, 1767229200000, 1767225600000, 1767229200000, 1767229200000, NULL, 0, 26, 8, false, 'default', 'polling', 'polling', 'default', '', 'released', NULL, NULL, NULL, NULL, NULL, '{"nonce":"G5M9T3JZ271WZ4K9"}', '{"failures":0,"releases":8,"retries":0,"recoveries":0,"lostLeases":0}', NULL, NULL, NULL, NULL, '[24,1767225600000,8,"worker","WF66MHK7JB77DQ93",1767225630000],[26,1767225600000,"released","worker",{"runAt":1767229200000,"attempt":8}],');
INSERT INTO runlane.active_runs VALUES (1797753407556001, 1767225600000, 1767225600000, 1767229200000, NULL, 1767229200000, 1767229200000, NULL, 0, 1, 0, false, 'default', 'child', 'echo', 'default', '', 'scheduled', 'order', NULL, NULL, NULL, NULL, '{"nonce":"run_2908736CA47FD7FE327C37D4"}', NULL, NULL, NULL, '"shipped"', NULL, '[1,1767225600000,"created","worker",{"runAt":1767229200000}],');
INSERT INTO runlane.active_runs VALUES (1797753407576001, 1767225600000, 1767225600000, 1767225600000, 1767225600000, NULL, NULL, 1767225630000, 0, 4, 1, false, 'default', 'running', 'slow', 'default', '', 'running', NULL, NULL, NULL, 'worker', 'XM0YKFATJ2RD13JF', '{"nonce":"WG41WWJSJPGM30PQ"}', NULL, NULL, NULL, NULL, NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,1,"worker","XM0YKFATJ2RD13JF",1767225630000],');
INSERT INTO runlane.active_runs VALUES (1797753407611001, 1767225600000, 1767225600000, 1767225600000, NULL, 1767225600000, NULL, NULL, 0, 2, 0, true, 'default', 'rerun', 'echo', 'paused', '', 'queued', NULL, 'cancelled', NULL, NULL, NULL, '{"source":{"type":"rerun","sourceRunId":"cancelled"},"nonce":"EQH7FJN5AHX70ZYP"}', NULL, NULL, NULL, '1', NULL, '[1,1767225600000,"created",{"type":"operator"},{"runAt":1767225600000}],[2,1767225600000,"delivery_requested",{"type":"operator"}],');
INSERT INTO runlane.active_runs VALUES (1797753407615001, 1767225600000, 1767225600000, 1767225600000, NULL, 1767225600000, NULL, NULL, 5, 2, 0, true, 'default', 'queued', 'caller', 'default', '', 'queued', NULL, NULL, 'bob', NULL, NULL, '{"nonce":"EEAAF64D952PE59Y","callerRoles":["admin"]}', NULL, NULL, NULL, NULL, NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'queue', 'default', '{}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'queue', 'limited', '{"concurrencyLimit":1,"rateLimit":{"limit":1,"perMs":3600000,"perKey":false}}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'queue', 'paused', '{}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'schedule', 'nightly', '{"taskId":"nightly","timing":"{\"type\":\"cron\",\"cron\":\"0 3 * * *\",\"timeZone\":\"UTC\",\"enabled\":true}"}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'task', 'broken', '{"queue":"default"}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'task', 'caller', '{"queue":"default"}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'task', 'echo', '{"queue":"default"}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'task', 'flaky', '{"queue":"default"}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'task', 'nightly', '{"queue":"default"}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'task', 'order', '{"queue":"default"}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'task', 'polling', '{"queue":"default"}');
INSERT INTO runlane.catalog_items VALUES (1767830400000, 'default', 'task', 'slow', '{"queue":"default"}');
INSERT INTO runlane.finished_runs VALUES (1767225600000, 1767225600000, 1767225600000, 1767225600000, 0, 5, 1, 'default', 'succeeded', 'echo', 'default', '', 'succeeded', NULL, NULL, 'ann', '{"meta":{"json":"{\"a\":1}"},"idempotencyKey":"once","idempotencyTtl":2592000000,"nonce":"4VZZEJVEVHGRWMJ4"}', NULL, NULL, '{"at":"1970-01-01T00:00:00.000Z","big":"1","bytes":"AP8=","tags":["�","é"]}', '{"in":[["at",{"as":"date"}],["big",{"as":"bigint"}],["bytes",{"as":"bytes"}],["tags",{"in":[[0,{"as":"text","data":"\u0000"}]],"as":"set"}]]}', '{"at":"1970-01-01T00:00:00.000Z","big":"1","bytes":"AP8=","tags":["�","é"]}', '{"in":[["at",{"as":"date"}],["big",{"as":"bigint"}],["bytes",{"as":"bytes"}],["tags",{"in":[[0,{"as":"text","data":"\u0000"}]],"as":"set"}]]}', '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,1,"worker","VV5TFR75E468Y32E",1767225630000],[5,1767225600000,"succeeded","worker",{"attempt":1}],');
INSERT INTO runlane.finished_runs VALUES (1767225600000, 1767225600000, 1767225600000, 1767225600000, 0, 5, 1, 'default', 'broken', 'broken', 'default', '', 'failed', NULL, NULL, NULL, '{"nonce":"4JYTBQZGRHYPM8J7"}', '{"failures":1,"releases":0,"retries":0,"recoveries":0,"lostLeases":0,"failure":{"code":"task_failed","name":"Error","message":"It broke.","stack":"Error: It broke.","retryable":true}}', NULL, NULL, NULL, NULL, NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,1,"worker","F3GZY2RWJPSC9SNV",1767225630000],[5,1767225600000,"failed","worker",{"failure":{"code":"task_failed","name":"Error","message":"It broke.","stack":"Error: It broke.","retryable":true},"attempt":1}],');
INSERT INTO runlane.finished_runs VALUES (1767225600000, 1767225600000, 1767225600000, 1767225600000, 0, 5, 1, 'default', 'limited-1', 'echo', 'limited', 'key', 'succeeded', NULL, NULL, NULL, '{"nonce":"EHM4GRXGPKG6THMW"}', NULL, NULL, '1', NULL, '1', NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,1,"worker","KN88HN7XA20PHNSQ",1767225630000],[5,1767225600000,"succeeded","worker",{"attempt":1}],');
INSERT INTO runlane.finished_runs VALUES (1767225600000, 1767225600000, 1767225600000, NULL, 0, 3, 0, 'default', 'cancelled', 'echo', 'default', '', 'cancelled', NULL, NULL, NULL, '{"nonce":"BN6JT3PMR88A4QXA"}', NULL, NULL, '1', NULL, NULL, NULL, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,"cancelled",{"type":"operator"},{"reason":"Not needed."}],');
INSERT INTO runlane.paused_queues VALUES ('default', 'paused');
INSERT INTO runlane.queue_lines VALUES (1767225600000, 1797753407421001, NULL, 1, 0, true, 'default', 'limited', 'echo', 'key');
INSERT INTO runlane.queue_starts VALUES (1767229200000, 1, 'default', 'limited');
INSERT INTO runlane.queue_tallies VALUES (1767225600000, 1, 0, 9116, 'default', 'default', 'succeeded');
INSERT INTO runlane.queue_tallies VALUES (1767225600000, 1, 0, 9116, 'default', 'default', 'failed');
INSERT INTO runlane.queue_tallies VALUES (1767225600000, 1, 0, 9116, 'default', 'limited', 'succeeded');
INSERT INTO runlane.queue_tallies VALUES (1767225600000, 1, 0, 9116, 'default', 'default', 'cancelled');
INSERT INTO runlane.queue_totals VALUES (1, 0, 0, 9116, 'default', 'default', 'succeeded');
INSERT INTO runlane.queue_totals VALUES (1, 0, 0, 9116, 'default', 'default', 'failed');
INSERT INTO runlane.queue_totals VALUES (1, 0, 0, 9116, 'default', 'limited', 'succeeded');
INSERT INTO runlane.queue_totals VALUES (1, 0, 0, 9116, 'default', 'default', 'cancelled');
INSERT INTO runlane.run_entries VALUES (1, 'default', 'order', 'message', 'once:NKBB0PTZ4AMBA19P', '{"name":"note","payload":{"json":"\"early\""},"at":1767225600000}');
INSERT INTO runlane.run_entries VALUES (1, 'default', 'order', 'step', 'name:reserve#1', '{"kind":"save","name":"reserve","named":true,"startedAt":1767225600000,"status":"succeeded","compensable":true,"value":{"json":"{\"at\":\"1970-01-01T00:00:00.000Z\",\"big\":\"1\",\"bytes\":\"AP8=\",\"tags\":[\"�\",\"é\"]}","marks":"{\"in\":[[\"at\",{\"as\":\"date\"}],[\"big\",{\"as\":\"bigint\"}],[\"bytes\",{\"as\":\"bytes\"}],[\"tags\",{\"in\":[[0,{\"as\":\"text\",\"data\":\"\\u0000\"}]],\"as\":\"set\"}]]}"},"order":1,"finishedAt":1767225600000}');
INSERT INTO runlane.run_entries VALUES (20001, 'default', 'order', 'log', '20001', '{"level":"info","attempt":1,"at":1767225600000,"message":"Reserved."}');
INSERT INTO runlane.run_entries VALUES (3, 'default', 'order', 'step', 'name:approval#1', '{"kind":"receive","name":"approval","named":true,"startedAt":1767225600000,"status":"pending","deadline":1769817600000}');
INSERT INTO runlane.run_entries VALUES (2, 'default', 'order', 'step', 'child:echo#1', '{"kind":"child","name":"echo","startedAt":1767225600000,"status":"succeeded","children":["child"],"value":{"json":"{\"runId\":\"child\"}"},"order":2,"finishedAt":1767225600000}');
INSERT INTO runlane.run_entries VALUES (4, 'default', 'order', 'step', 'result:child#1', '{"kind":"result","name":"child","startedAt":1767225600000,"status":"pending"}');
INSERT INTO runlane.run_events VALUES ('default', 'polling', 23, '[1,1767225600000,"created",0,{"runAt":1767225600000}],[2,1767225600000,"delivery_requested"],[3,1767225600000,1,"worker","E9GY8BBKSM7RVBTB",1767225630000],[5,1767225600000,"released","worker",{"runAt":1767225600000,"attempt":1}],[6,1767225600000,2,"worker","K8P0DTWPVPT5EXVH",1767225630000],[8,1767225600000,"released","worker",{"runAt":1767225600000,"attempt":2}],[9,1767225600000,3,"worker","TMSEM3BZPXTPP2EV",1767225630000],[11,1767225600000,"released","worker",{"runAt":1767225600000,"attempt":3}],[12,1767225600000,4,"worker","1C5FE5FM2WD1ZGY4",1767225630000],[14,1767225600000,"released","worker",{"runAt":1767225600000,"attempt":4}],[15,1767225600000,5,"worker","SMNWE0M824M4N29F",1767225630000],[17,1767225600000,"released","worker",{"runAt":1767225600000,"attempt":5}],[18,1767225600000,6,"worker","FZRZ0XEMS2THKSR1",1767225630000],[20,1767225600000,"released","worker",{"runAt":1767225600000,"attempt":6}],[21,1767225600000,7,"worker","8VV4D0NZ9HRDSFXN",1767225630000],[23,1767225600000,"released","worker",{"runAt":1767225600000,"attempt":7}],');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idsucceeded', 'succeeded');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idbroken', 'broken');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idflaky', 'flaky');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idpolling', 'polling');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idorder', 'order');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idlimited-1', 'limited-1');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idlimited-2', 'limited-2');
INSERT INTO runlane.run_keys VALUES (1769817600000, 'default', 'idempotencyechoannonce', 'succeeded');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idchild', 'child');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idrunning', 'running');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idstopping', 'stopping');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idcancelled', 'cancelled');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idrerun', 'rerun');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idscheduled', 'scheduled');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'singletonalone', 'scheduled');
INSERT INTO runlane.run_keys VALUES (NULL, 'default', 'idqueued', 'queued');
INSERT INTO runlane.run_waiters VALUES (8, 'default', 'child', 'order');
INSERT INTO runlane.runlane_format VALUES (1);
INSERT INTO runlane.schedule_cursors VALUES (1, 1767225600000, 'default', 'nightly', '{"type":"cron","cron":"0 3 * * *","timeZone":"UTC","enabled":true}');
ALTER TABLE ONLY runlane.active_runs
    ADD CONSTRAINT active_runs_pkey PRIMARY KEY (id, environment) WITH (fillfactor='45');
ALTER TABLE ONLY runlane.catalog_items
    ADD CONSTRAINT catalog_items_pkey PRIMARY KEY (environment, kind, id);
ALTER TABLE ONLY runlane.finished_runs
    ADD CONSTRAINT finished_runs_pkey PRIMARY KEY (id, environment);
ALTER TABLE ONLY runlane.outbox_messages
    ADD CONSTRAINT outbox_messages_pkey PRIMARY KEY (run_id, environment, sequence);
ALTER TABLE ONLY runlane.paused_queues
    ADD CONSTRAINT paused_queues_pkey PRIMARY KEY (environment, queue);
ALTER TABLE ONLY runlane.queue_tallies
    ADD CONSTRAINT queue_tallies_pkey PRIMARY KEY (environment, minute, queue, status, shard);
ALTER TABLE ONLY runlane.queue_totals
    ADD CONSTRAINT queue_totals_environment_queue_kind_shard_key UNIQUE (environment, queue, kind, shard);
ALTER TABLE ONLY runlane.run_entries
    ADD CONSTRAINT run_entries_pkey PRIMARY KEY (run_id, environment, kind, name);
ALTER TABLE ONLY runlane.run_events
    ADD CONSTRAINT run_events_pkey PRIMARY KEY (run_id, environment, last_sequence);
ALTER TABLE ONLY runlane.run_keys
    ADD CONSTRAINT run_keys_pkey PRIMARY KEY (key, environment);
ALTER TABLE ONLY runlane.run_waiters
    ADD CONSTRAINT run_waiters_pkey PRIMARY KEY (awaited_id, environment, waiter_id);
ALTER TABLE ONLY runlane.runlane_format
    ADD CONSTRAINT runlane_format_pkey PRIMARY KEY (version);
ALTER TABLE ONLY runlane.schedule_cursors
    ADD CONSTRAINT schedule_cursors_pkey PRIMARY KEY (environment, id);
CREATE INDEX active_runs_deliveries ON runlane.active_runs USING btree (environment COLLATE "POSIX", deliver_at) WHERE (deliver_at IS NOT NULL);
CREATE INDEX active_runs_leased ON runlane.active_runs USING btree (environment COLLATE "POSIX", queue, concurrency_key, sequence) WHERE (status = ANY (ARRAY['running'::text, 'cancellation_requested'::text]));
CREATE INDEX active_runs_owner ON runlane.active_runs USING btree (owner, environment, created_at, id) WHERE (owner IS NOT NULL);
CREATE INDEX active_runs_parent ON runlane.active_runs USING btree (parent_run_id, environment, created_at, id) WHERE (parent_run_id IS NOT NULL);
CREATE INDEX active_runs_ready ON runlane.active_runs USING btree (environment COLLATE "POSIX", queue, task_id, concurrency_key, priority DESC, due_at, serial) WHERE ready;
CREATE INDEX active_runs_source ON runlane.active_runs USING btree (source_run_id, environment) WHERE (source_run_id IS NOT NULL);
CREATE INDEX active_runs_timers ON runlane.active_runs USING btree (environment COLLATE "POSIX", due_at) WHERE ((NOT ready) AND (due_at IS NOT NULL));
CREATE INDEX finished_runs_created ON runlane.finished_runs USING btree (environment, status, created_at, id) WHERE (status IS NOT NULL);
CREATE INDEX finished_runs_owner ON runlane.finished_runs USING btree (owner, environment, status, created_at, id) WHERE (owner IS NOT NULL);
CREATE INDEX finished_runs_parent ON runlane.finished_runs USING btree (parent_run_id, environment, status, created_at, id) WHERE (parent_run_id IS NOT NULL);
CREATE INDEX finished_runs_source ON runlane.finished_runs USING btree (source_run_id, environment) WHERE (source_run_id IS NOT NULL);
CREATE INDEX finished_runs_updated ON runlane.finished_runs USING btree (environment, status, updated_at, id) WHERE (status IS NOT NULL);
CREATE INDEX outbox_messages_available ON runlane.outbox_messages USING btree (environment COLLATE "POSIX", available_at) WHERE (status <> 'dead_lettered'::text);
CREATE INDEX queue_lines_awake ON runlane.queue_lines USING btree (environment, queue, task_id, priority DESC, due_at, serial) WHERE (resume_at IS NULL);
CREATE INDEX queue_lines_line ON runlane.queue_lines USING btree (key, task_id, queue, environment) WHERE (key IS NOT NULL);
CREATE INDEX queue_lines_resting ON runlane.queue_lines USING btree (environment, queue, resume_at) WHERE (resume_at IS NOT NULL);
CREATE INDEX queue_starts_bucket ON runlane.queue_starts USING btree (bucket, expires_at);
CREATE INDEX queue_starts_expiry ON runlane.queue_starts USING btree (environment COLLATE "POSIX", ((- expires_at)));
CREATE INDEX run_keys_run ON runlane.run_keys USING btree (run_id);
CREATE INDEX run_waiters_waiter ON runlane.run_waiters USING btree (waiter_id, sequence);
