-- Applies changes. Gives the places of those that conflict, the woken runs, and whether more are to be woken.

local attachments = require('lib.attachments')
local buffer = require('lib.buffer')
local context = require('lib.context')
local creation = require('lib.creation')
local groups = require('lib.groups')
local heads = require('lib.heads')
local heldKeys = require('lib.held_keys')
local indexes = require('lib.indexes')
local lines = require('lib.lines')
local waiters = require('lib.waiters')
local watches = require('lib.watches')

local base, input, now = context.base, context.input, context.now
local call, anyExists = context.call, context.anyExists
local BARRED, FIELD = context.BARRED, context.FIELD

local function guardsHold(run, change)
  return not heads.isFinished(run)
    and (not change.seen or run.sequence == change.seen)
    and (not change.token or (run.token ~= '' and run.token == change.token))
    and (not change.expired or (run.token ~= '' and tonumber(run.expiresAt) <= now))
end

local function releaseKeys(id, releases)
  for _, release in ipairs(releases) do
    if string.match(call('HGET', base .. 'keys', release.key) or '', '^(.*)\30') == id then
      if tonumber(release.at) <= now then call('HDEL', base .. 'keys', release.key)
      else call('HSET', base .. 'keys', release.key, id .. FIELD .. release.at) end
    end
  end
end

-- Replaces the origin's first member as text, because Lua's JSON would not give the others back exactly. A quote within
-- a string is escaped, so the first brace that a comma and a name follow is the end of the payload.
local function replacePayload(id, member)
  local key = base .. 'run:' .. id
  local origin = call('HGET', key, 'origin') or ''
  if origin:sub(1, 1) ~= '{' then return end
  local others = origin:sub(2, -2)
  if others:find('^"payload":') then
    local last = others:find('},"%a')
    others = last and others:sub(last + 2) or ''
  end
  call('HSET', key, 'origin', '{' .. member .. (member ~= '' and others ~= '' and ',' or '') .. others .. '}')
end

-- Moves a run to where format 1 does not claim. That format reads the origin over the head, so the task is added there.
local function bar(run)
  local key, line = base .. 'run:' .. run.id, run.line
  local others = (call('HGET', key, 'origin') or ''):match('^{(.*)}$')
  if others then
    local task = '"taskId":' .. cjson.encode(line.task)
    call('HSET', key, 'origin', '{' .. others .. (others ~= '' and ',' or '') .. task .. '}')
  end
  indexes.leave(run)
  run.line = lines.of(line.queue, line.task .. BARRED, line.key)
  run.lines = { run.line }
  buffer.index('tasks:' .. line.queue, run.line.task, '0')
  indexes.enter(run)
end

local function wakeItself(run, woken)
  if run.ready ~= '' then return end
  indexes.makeReady(run, true)
  woken[#woken + 1] = { run.id, run.id, run.line.queue }
end

local function apply(run, change, woken)
  if change.payload then replacePayload(run.id, change.payload) end
  waiters.clear(run)
  indexes.leave(run)
  run.status, run.sequence, run.updatedAt = change.status, change.sequence, change.at
  run.dueAt, run.deliverAt = change.dueAt or '', change.deliverAt or ''
  run.ready = indexes.readiness(run)
  if change.runAt then
    run.runAt = change.runAt
    buffer.indexAll('by:run_at', run.ids, run.runAt)
  end
  if change.leased then
    indexes.enter(run, 'rest', change.rests)
  else
    run.token, run.worker, run.expiresAt = '', '', ''
    indexes.enter(run, 'rest', change.rests, 'progress', change.progress or '')
  end
  if change.releasesKeys then
    local prefix, at = change.releasesKeys.prefix, change.releasesKeys.at
    for _, key in ipairs(heldKeys.takenBy(run.id)) do
      if key:sub(1, #prefix) == prefix then releaseKeys(run.id, { { key = key, at = at } }) end
    end
  end
  if change.keys then
    releaseKeys(run.id, change.keys)
  elseif change.isDamaged and heads.isFinished(run) then
    -- Core could not read which keys it holds.
    for _, key in ipairs(heldKeys.takenBy(run.id)) do releaseKeys(run.id, { { key = key, at = now } }) end
  end

  if heads.isFinished(run) then
    local took = run.startedAt == '' and 0 or run.updatedAt - run.startedAt
    indexes.countByQueue('totals', run.status, run, 1)
    indexes.countByQueue('totals:durations', run.status, run, took)
    for _, id in ipairs(anyExists('waiters:', run.ids) and run.ids or {}) do waiters.wake(id, woken) end
  elseif change.waits and (waiters.add(run, change.waits) or watches.endedOf(run.id, 1)[1]) then
    wakeItself(run, woken)
  end
end

local conflicts, woken, created, before = {}, {}, {}, 0
for _, change in ipairs(input) do
  local function refuse(place) conflicts[#conflicts + 1] = before + place end
  for _, run in ipairs(groups.load(change.ids, refuse)) do
    if guardsHold(run, change) then
      if change.clearsSteps then call('UNLINK', base .. 'entries:step:' .. run.id, base .. 'order:step:' .. run.id) end
      attachments.attach(run, change)
      if change.expired then indexes.countByQueue('totals', 'lease_expired', run, 1) end
      if change.bars and not heads.isBarred(run.line.task) then bar(run) end
      if change.watch then watches.watch(run.id, change.watch) end
      if change.unwatch then watches.unwatch(run.id, change.unwatch) end
      if change.status then
        apply(run, change, woken)
        if change.creates then
          for _, item in ipairs(change.creates) do created[#created + 1] = item end
        end
      elseif change.watch and waiters.waitsForRuns(run.id) and watches.endedOf(run.id, 1)[1] then
        wakeItself(run, woken)
      end
    else
      for place = run.place, run.place + #run.ids - 1 do refuse(place) end
    end
  end
  before = before + #change.ids
end
local isMore = waiters.wakeMore(woken)
indexes.flush()
if created[1] then creation.createRuns(created) end
return { conflicts, woken, isMore and 1 or 0 }
