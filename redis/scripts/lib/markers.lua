-- What leads a claim to the best line. A marker is the rank of a sorted set's first member, and then the set's name.
--
--   fronts:<queue>            a marker for each task's line without a key, and one for each task's `markers`
--   markers:<queue, task>     a marker for each line with a key, unless that line is resting
--
-- A script notes each line before it changes it, and `settle` then moves the markers, once for each line.

local buffer = require('lib.buffer')
local context = require('lib.context')
local derived = require('lib.derived')
local lines = require('lib.lines')
local turns = require('lib.turns')

local base, now, call, JOIN = context.base, context.now, context.call, context.JOIN
local firstIn, rankIn = lines.firstIn, lines.rankIn

local markers = {}

-- Fronts are also built anew this often, which mends those that were damaged by hand, or by a process of format 1 that
-- died before it left a trace.
local REBUILD_EVERY_MS = 600000

function markers.frontsOf(queue) return 'fronts:' .. queue end
function markers.nameOf(queue, task) return 'markers:' .. queue .. JOIN .. task end

-- The task of a front, and whether the front stands for its lines with a key.
function markers.parseFront(front)
  local task = lines.afterRank(front)
  if task:sub(-1) == JOIN then return task:sub(1, -2), true end
  return task, false
end

local changedLines, changedTasks = {}, {}

-- Notes that a line is about to change, and gives the note. The caller may add to that:
--
--   isUnmarked    its marker is missing, so it gets one even if its first run stays
--   restsUntil    it loses its marker until that time
function markers.note(line)
  if line.change then return line.change end
  local first = line.reader and line.reader.first
  if not line.reader then first = firstIn(lines.nameOf(line.queue, line.task, line.key)) end
  line.change, changedLines[#changedLines + 1] = { before = rankIn(first) }, line
  return line.change
end

-- As `note`, for the markers of a task.
function markers.noteTask(queue, task)
  local name = markers.nameOf(queue, task)
  changedTasks[name] = changedTasks[name] or { name = name, queue = queue, task = task, before = rankIn(firstIn(name)) }
  return changedTasks[name]
end

local function move(name, before, after, marked)
  buffer.replace(name, before and before .. marked, after and after .. marked)
end

-- Keeps a line's entry in `resting` up to date, and says whether the line rests from now on.
local function settleRest(line, isEmpty, anyRest)
  local name, restsUntil = 'resting:' .. line.queue, line.change.restsUntil
  if anyRest[name] == nil then anyRest[name] = call('EXISTS', base .. name) == 1 end
  if not restsUntil and not anyRest[name] then return false end
  local member = line.task .. JOIN .. line.key
  if restsUntil or isEmpty then buffer.index(name, member, not isEmpty and restsUntil) end
  return restsUntil or call('ZSCORE', base .. name, member)
end

local function settleLine(line, anyRest)
  local queue, task, key, change = line.queue, line.task, line.key, line.change
  local first = line.reader and line.reader.member
  if not line.reader then first = firstIn(lines.nameOf(queue, task, key)) end
  local before, after = change.before, rankIn(first)
  if before == after and not change.isUnmarked and not change.restsUntil then return end

  if key == '' then
    move(markers.frontsOf(queue), before, after, task)
  else
    if settleRest(line, not after, anyRest) then after = nil end
    move(markers.noteTask(queue, task).name, before, after, key)
  end
  if turns.areKept(queue) then turns.move(line, before, after) end
end

-- Moves the markers of the noted lines, once the lines themselves have been written.
function markers.settle()
  if not changedLines[1] and not next(changedTasks) then return end
  local anyRest = {}
  for _, line in ipairs(changedLines) do settleLine(line, anyRest) end
  buffer.flush()
  for name, change in pairs(changedTasks) do
    local after = rankIn(firstIn(name))
    if after ~= change.before or change.isUnmarked then
      move(markers.frontsOf(change.queue), change.before, after, change.task .. JOIN)
    end
  end
  buffer.flush()
  changedLines, changedTasks = {}, {}
end

-- Builds a queue's fronts anew unless they can be trusted, and says whether it did. That costs two reads for each task.
function markers.ensureFronts(queue)
  local name = markers.frontsOf(queue)
  local stamp = derived.epoch() .. JOIN .. math.floor(now / REBUILD_EVERY_MS)
  if derived.get(name) == stamp then return false end
  call('UNLINK', base .. name)
  for _, task in ipairs(lines.tasksOf(queue)) do
    move(name, nil, rankIn(firstIn(lines.nameOf(queue, task, ''))), task)
    move(name, nil, rankIn(firstIn(markers.nameOf(queue, task))), task .. JOIN)
  end
  buffer.flush()
  derived.set(name, stamp)
  return true
end

return markers
