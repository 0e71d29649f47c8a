-- What is stored for a fair queue. It is kept from the first fair claim on, so other queues pay nothing for it.
--
--   key_markers:<queue, key>         the markers of a key's lines, each with its task. Its shared line needs none
--   turns:<queue, priority>          the keys that have a marker at that priority, by the number of their next turn
--   turns:<queue, priority, task>    keys that were set aside by a worker that knows none of their tasks
--   aside:<queue, priority>          the tasks for which keys are set aside
--
-- A key that is new, or has had its turn, goes to the back. One that is set aside keeps its number.

local buffer = require('lib.buffer')
local context = require('lib.context')
local derived = require('lib.derived')
local lines = require('lib.lines')

local base, call, int, JOIN = context.base, context.call, context.int, context.JOIN

local turns = {}

function turns.markersOf(queue, key) return 'key_markers:' .. queue .. JOIN .. key end

-- The field of `derived` that says how far a queue's turns have been built.
function turns.fieldOf(queue) return 'turns:' .. queue end

function turns.areKept(queue) return derived.get(turns.fieldOf(queue)) end

local rounds, joining, leaving, lastTurn = {}, {}, {}, nil

-- The keys of one queue and priority. `aside` gives the name of the sorted set for each task that has one. `served` and
-- `joined` note the keys whose place this script has settled.
function turns.roundOf(queue, priority)
  local id = queue .. JOIN .. priority
  if not rounds[id] then
    local round = { name = 'turns:' .. id, asideKey = base .. 'aside:' .. id, aside = {}, served = {}, joined = {} }
    for _, task in ipairs(call('SMEMBERS', round.asideKey)) do round.aside[task] = round.name .. JOIN .. task end
    rounds[id] = round
  end
  return rounds[id]
end

-- A number behind all that have been given out.
function turns.nextNumber()
  lastTurn = (lastTurn or tonumber(derived.get('turn') or 0)) + 1
  return lastTurn
end

-- Records that a key has had a turn. It goes to that number, or without one has nothing left in this round.
function turns.record(round, key, number)
  round.served[key] = number and 'stays' or 'left'
  buffer.index(round.name, key, number and int(number))
  for _, name in pairs(round.aside) do buffer.index(name, key, false) end
end

-- Takes a key out of one of a round's sorted sets, and leaves it to the workers that know one of these tasks.
function turns.setAside(round, name, key, tasks)
  local number = call('ZSCORE', base .. name, key)
  buffer.index(name, key, false)
  for _, task in ipairs(tasks) do
    if not round.aside[task] then call('SADD', round.asideKey, task) end
    round.aside[task] = round.name .. JOIN .. task
    call('ZADD', base .. round.aside[task], 'NX', number, key)
  end
end

-- Follows a line's marker from one rank to another. Either may be missing.
function turns.move(line, before, after)
  if not line.isShared then
    buffer.replace(turns.markersOf(line.queue, line.key), before and before .. line.task, after and after .. line.task)
  end
  local from, to = lines.priorityIn(before), lines.priorityIn(after)
  if from and from ~= to then leaving[#leaving + 1] = { line, from } end
  if to then joining[#joining + 1] = { line, to } end
end

-- Enters markers that were there before the turns were kept: those of one task, each with its key.
--
-- In the first pass their keys go before all others, in the order in which their first runs were created. Runs that
-- were created together then stay together, which makes them quicker to claim. In a later pass, they go to the back.
function turns.enrol(queue, task, markers, isFirstPass)
  local numbered = {}
  for _, marker in ipairs(markers) do
    local rank, key, priority = lines.rankIn(marker), lines.afterRank(marker), lines.priorityIn(marker)
    if task ~= lines.ANY_TASK then call('ZADD', base .. turns.markersOf(queue, key), '0', rank .. task) end
    local args = numbered[priority] or { isFirstPass and 'LT' or 'NX' }
    args[#args + 1], args[#args + 2] = int(isFirstPass and lines.serialIn(rank) - 2 ^ 52 or turns.nextNumber()), key
    numbered[priority] = args
  end
  for priority, args in pairs(numbered) do call('ZADD', base .. turns.roundOf(queue, priority).name, unpack(args)) end
end

local function leave(line, priority)
  local round, key = turns.roundOf(line.queue, priority), line.key
  -- A turn has settled the key's place already, unless its lines have then been put to rest.
  if round.served[key] and not line.change.restsUntil then return end
  if round.aside[line.task] then call('ZREM', base .. round.aside[line.task], key) end
  local markers = base .. turns.markersOf(line.queue, key)
  -- A colon sorts just after the digits.
  local other = call('ZRANGEBYLEX', markers, '[' .. priority, '(' .. priority .. ':', 'LIMIT', 0, 1)[1]
  if not other and priority == lines.SHARED_PRIORITY and not line.change.restsUntil then
    other = lines.firstIn(lines.nameOf(line.queue, lines.ANY_TASK, key))
  end
  if not other then call('ZREM', base .. round.name, key) end
end

local function join(line, priority)
  local round, key = turns.roundOf(line.queue, priority), line.key
  if round.joined[key] or round.served[key] == 'stays' then return end
  round.joined[key] = true
  call('ZADD', base .. round.name, 'NX', int(turns.nextNumber()), key)
end

-- Lets keys leave and join their rounds, once their markers have been written.
function turns.settle()
  if not leaving[1] and not joining[1] and not next(rounds) then return end
  for _, each in ipairs(leaving) do leave(each[1], each[2]) end
  for _, each in ipairs(joining) do join(each[1], each[2]) end
  for _, round in pairs(rounds) do
    for task, name in pairs(round.aside) do
      if call('EXISTS', base .. name) == 0 then call('SREM', round.asideKey, task) end
    end
  end
  if lastTurn then derived.set('turn', int(lastTurn)) end
  rounds, joining, leaving, lastTurn = {}, {}, {}, nil
end

return turns
