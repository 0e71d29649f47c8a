-- Where a run stands in every index. A change takes it out with `leave`, alters it, and puts it back with `enter`.

local buffer = require('lib.buffer')
local context = require('lib.context')
local heads = require('lib.heads')
local lines = require('lib.lines')
local markers = require('lib.markers')
local sharing = require('lib.sharing')
local turns = require('lib.turns')
local waiting = require('lib.waiting')

local base, now, nowText = context.base, context.now, context.nowText
local call, int = context.call, context.int
local JOIN = context.JOIN

local indexes = {}

-- This many like runs are as quick to claim from their task's line as from a shared one, and may be part of a flood.
local BULK = 8

-- Adds, for each of the runs, to the field that is this prefix and then the run's queue.
function indexes.countByQueue(name, prefix, run, by)
  for queue, ids in pairs(run.queues) do buffer.count(name, prefix .. JOIN .. queue, by * #ids) end
end

-- Enters runs of one line in the lists by task and by queue, or takes them out.
function indexes.list(run, present)
  buffer.indexAll('task:' .. heads.taskId(run.line.task), run.ids, present and run.createdAt)
  buffer.indexAll('queue:' .. run.line.queue, run.ids, present and run.createdAt)
end

-- Gives a run the tags of one text in place of those of another. Either may be missing.
function indexes.tag(run, tags, before)
  for tag in (before or ''):gmatch('[^\30]+') do buffer.index('tag:' .. tag, run.id, false) end
  for tag in (tags or ''):gmatch('[^\30]+') do buffer.index('tag:' .. tag, run.id, run.createdAt) end
  if tags then call('HSET', base .. 'run:' .. run.id, 'tags', tags)
  elseif before then call('HDEL', base .. 'run:' .. run.id, 'tags') end
end

local function standInLine(run, present)
  local rank, isShared, members = lines.rankPrefix(run), run.ready == lines.IN_SHARED, {}
  for place, id in ipairs(run.ids) do
    local line = run.lines[place]
    members[#members + 1] = rank .. run.serials[place] .. (isShared and line.task .. JOIN .. id or id)
    if run.lines[place + 1] ~= line then
      if isShared then line = lines.of(line.queue, lines.ANY_TASK, line.key) end
      markers.note(line)
      buffer.indexAll(lines.nameOf(line.queue, line.task, line.key), members, present and '0')
      members = {}
    end
  end
end

local function standDue(run, present)
  for queue, ids in pairs(run.queues) do buffer.indexAll('due:' .. queue, ids, present and run.dueAt) end
  if run.ready == '' then buffer.indexAll('timers', run.ids, present and run.dueAt)
  -- A claim's choice takes runs out of their lines by itself.
  elseif not run.hasLeftLine then standInLine(run, present) end
end

local function standLeased(run, present)
  buffer.indexAll('leases', run.ids, present and run.expiresAt)
  local by, keyless = present and 1 or -1, {}
  for _, line in ipairs(run.lines) do
    if line.key == '' then keyless[line.queue] = (keyless[line.queue] or 0) + by
    else buffer.count('leased', line.queue .. JOIN .. line.key, by) end
  end
  for queue, count in pairs(keyless) do buffer.count('leased', queue .. JOIN, count) end
end

local function tally(run, present)
  local finishedAt, by = tonumber(run.updatedAt), present and 1 or -1
  local minute = int(finishedAt - finishedAt % 60000)
  local prefix = minute .. JOIN .. run.status
  for queue in pairs(present and run.queues or {}) do buffer.index('minutes', prefix .. JOIN .. queue, minute) end
  indexes.countByQueue('tallies', prefix, run, by)
  if run.startedAt ~= '' then indexes.countByQueue('durations', prefix, run, by * (finishedAt - run.startedAt)) end
end

local function stand(run, present)
  local ids, by = run.ids, present and 1 or -1
  buffer.indexAll('status:' .. run.status, ids, present and run.updatedAt)
  indexes.countByQueue('counts', run.status, run, by)
  if run.deliverAt ~= '' then buffer.indexAll('deliveries', ids, present and run.deliverAt) end
  if run.token ~= '' then standLeased(run, present) end
  if heads.isFinished(run) then return tally(run, present) end

  if run.token == '' then waiting.stand(run, present) end
  if run.dueAt ~= '' then standDue(run, present) end
  if run.parent ~= '' then buffer.count('offspring', run.parent, by * #ids) end
  if run.source ~= '' then buffer.count('offspring', run.source, by * #ids) end
end

function indexes.leave(run) stand(run, false) end

-- Puts runs into the indexes, and stores and gives their heads. With a name, each also gets the value at its place in
-- values.
function indexes.enter(run, name, values, ...)
  stand(run, true)
  local texts, skipped = heads.texts(run), run.place - 1
  for place, id in ipairs(run.ids) do
    local key = base .. 'run:' .. id
    if name then call('HSET', key, 'head', texts[place], name, values[skipped + place], ...)
    else call('HSET', key, 'head', texts[place]) end
  end
  return texts
end

-- Writes all that has been gathered. Runs that were loaded before must not be used afterwards.
function indexes.flush()
  buffer.flush()
  markers.settle()
  turns.settle()
  lines.forget()
end

function indexes.isDue(dueAt) return dueAt ~= '' and tonumber(dueAt) <= now end

-- What the head of runs should say in `ready`, given their due time.
function indexes.readiness(run)
  if not indexes.isDue(run.dueAt) then return '' end
  return #run.ids < BULK and run.priority == '0' and sharing.isOn() and lines.IN_SHARED or lines.IN_OWN
end

-- Puts a run that a claim has taken out of a shared line into that of its task.
function indexes.moveToOwnLine(run)
  run.ready = lines.IN_OWN
  standInLine(run, true)
  call('HSET', base .. 'run:' .. run.id, 'head', heads.texts(run)[1])
end

-- Makes a run due, because its time has come or, if woken, because what it waited for has ended.
function indexes.makeReady(run, woken)
  indexes.leave(run)
  if run.status == 'scheduled' then run.dueAt = run.runAt
  elseif not indexes.isDue(run.dueAt) then run.dueAt = nowText end
  if woken then run.deliverAt = run.dueAt end
  run.ready = indexes.readiness(run)
  indexes.enter(run)
end

return indexes
