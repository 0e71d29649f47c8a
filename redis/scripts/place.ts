/** Where a run stands in every index. A change takes it out with `leave`, alters it, and puts it back with `enter`. */
export const place: string = `
-- Digits that sort as claims do: higher priority, then earlier due, then first created.
local RANK = 43
local function rankBeforeSerial(run)
  local dueAt = tonumber(run.dueAt)
  return format('%010d%d%016d', 2147483647 - run.priority, dueAt < 0 and 0 or 1, dueAt < 0 and 9e15 + dueAt or dueAt)
end

local function rankOf(run) return rankBeforeSerial(run) .. run.serials[1] end

local function lineOf(queue, task, key) return 'line:' .. queue .. JOIN .. task .. JOIN .. key end

local function firstIn(line) return call('ZRANGE', base .. line, 0, 0)[1] end

-- Adds a member to a run's line, or removes it. A line with a key has a marker at its first run, unless it is resting.
local function setMember(run, member, isReady)
  local line = lineOf(run.queue, run.task, run.key)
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

local function setReady(run, isReady)
  local rank, members = rankBeforeSerial(run), {}
  for place, id in ipairs(run.ids) do members[place] = rank .. run.serials[place] .. id end
  if run.key == '' then return indexAll(lineOf(run.queue, run.task, ''), members, isReady and '0') end
  for _, member in ipairs(members) do setMember(run, member, isReady) end
end

local function stand(run, present)
  local ids, by = run.ids, present and #run.ids or -#run.ids
  indexAll('status:' .. run.status, ids, present and run.updatedAt)
  count('counts', run.status .. JOIN .. run.queue, by)
  if run.dueAt ~= '' then
    indexAll('due:' .. run.queue, ids, present and run.dueAt)
    if run.ready == '' then indexAll('timers', ids, present and run.dueAt) else setReady(run, present) end
  end
  if run.deliverAt ~= '' then indexAll('deliveries', ids, present and run.deliverAt) end
  if run.token ~= '' then
    indexAll('leases', ids, present and run.expiresAt)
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

-- Puts runs into the indexes, and stores their heads. With a name, each also gets the value at its place in values.
local function enter(run, name, values, ...)
  stand(run, true)
  local shared = sharedHead(run)
  for place, id in ipairs(run.ids) do
    local key, head = base .. 'run:' .. id, shared .. run.serials[place]
    local value = name and values[(run.place or 1) + place - 1]
    if name then call('HSET', key, 'head', head, name, value, ...) else call('HSET', key, 'head', head) end
  end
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

-- Only a run that stands alone has entries or a wakeup.
local function attach(run, item)
  local id, events = run.id, item.events
  for _, each in ipairs(events and run.ids or {}) do callMany('RPUSH', base .. 'events:' .. each, events) end
  for _, entry in ipairs(item.entries or {}) do
    call('HSET', base .. 'entries:' .. entry.kind .. ':' .. id, entry.name, entry.body)
    index('order:' .. entry.kind .. ':' .. id, entry.name, entry.position)
  end
  if item.outbox then putOutbox(id, item.outbox) end
end
`;
