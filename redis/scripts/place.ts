/** Where a run stands in every index. A change takes it out with `leave`, alters it, and puts it back with `enter`. */
export const place: string = `
-- Digits that sort as claims do: higher priority, then earlier due, then first created.
local RANK = 43
local function rankOf(run)
  local dueAt = tonumber(run.dueAt)
  return format('%010.0f%d%016.0f%016.0f',
    2147483647 - run.priority, dueAt < 0 and 0 or 1, dueAt < 0 and 9e15 + dueAt or dueAt, run.serial)
end

local function lineOf(queue, task, key) return 'line:' .. queue .. JOIN .. task .. JOIN .. key end

local function firstIn(line) return call('ZRANGE', base .. line, 0, 0)[1] end

-- Adds a ready run to its line, or removes it. A line with a key has a marker at its first run, unless it is resting.
local function setReady(run, isReady)
  local line, member = lineOf(run.queue, run.task, run.key), (run.rank or rankOf(run)) .. run.id
  run.rank = nil
  if run.key == '' then return index(line, member, isReady and '0') end

  local before = firstIn(line)
  if isReady then call('ZADD', base .. line, 0, member) else call('ZREM', base .. line, member) end
  local after = firstIn(line)
  if before == after then return end
  local markers, resting = base .. 'markers:' .. run.queue .. JOIN .. run.task, base .. 'resting:' .. run.queue
  if not after then call('ZREM', resting, run.task .. JOIN .. run.key) end
  local isAwake = not before or call('ZREM', markers, before:sub(1, RANK) .. run.key) == 1
  if after and isAwake then call('ZADD', markers, 0, after:sub(1, RANK) .. run.key) end
end

local function stand(run, present)
  local id, by = run.id, present and 1 or -1
  index('status:' .. run.status, id, present and run.updatedAt)
  count('counts', run.status .. JOIN .. run.queue, by)
  if run.dueAt ~= '' then
    index('due:' .. run.queue, id, present and run.dueAt)
    if run.ready == '' then index('timers', id, present and run.dueAt) else setReady(run, present) end
  end
  if run.deliverAt ~= '' then index('deliveries', id, present and run.deliverAt) end
  if run.token ~= '' then
    index('leases', id, present and run.expiresAt)
    count('leased', run.queue .. JOIN .. run.key, by)
  end
  if isFinished(run) then
    local finishedAt = tonumber(run.updatedAt)
    local minute = int(finishedAt - finishedAt % 60000)
    local tally = minute .. JOIN .. run.status .. JOIN .. run.queue
    if present then index('minutes', tally, minute) end
    count('tallies', tally, by)
    if run.startedAt ~= '' then count('durations', tally, by * (finishedAt - run.startedAt)) end
  else
    if run.parent ~= '' then count('offspring', run.parent, by) end
    if run.source ~= '' then count('offspring', run.source, by) end
  end
end

local function leave(run) stand(run, false) end

-- Puts a run into the indexes, and stores its head with any other fields of its hash.
local function enter(run, ...)
  stand(run, true)
  call('HSET', base .. 'run:' .. run.id, 'head', headOf(run), ...)
end

local function readiness(dueAt) return dueAt ~= '' and tonumber(dueAt) <= now and '1' or '' end

-- Makes a run claimable, because its time has come or, if woken, because what it waited for has ended.
local function makeReady(run, woken)
  leave(run)
  if readiness(run.dueAt) == '' then run.dueAt = ARGV[1] end
  if woken then run.deliverAt = run.dueAt end
  run.ready = '1'
  enter(run)
end
`;

/** What is written beside a run. */
export const attachments: string = `
local function putOutbox(id, message)
  local name = id .. JOIN .. message.sequence
  call('HSET', base .. 'outbox', name, message.text)
  call('SADD', base .. 'outbox:of:' .. id, name)
  index('outbox:requested', name, message.requestedAt)
  index('outbox:available', name, message.availableAt or false)
end

local function deleteOutbox(id, name)
  call('HDEL', base .. 'outbox', name)
  call('SREM', base .. 'outbox:of:' .. id, name)
  index('outbox:requested', name, false)
  index('outbox:available', name, false)
end

local function attach(id, item)
  if item.events then callMany('RPUSH', base .. 'events:' .. id, item.events) end
  for _, entry in ipairs(item.entries or {}) do
    call('HSET', base .. 'entries:' .. entry.kind .. ':' .. id, entry.name, entry.body)
    index('order:' .. entry.kind .. ':' .. id, entry.name, entry.position)
  end
  if item.outbox then putOutbox(id, item.outbox) end
end
`;
