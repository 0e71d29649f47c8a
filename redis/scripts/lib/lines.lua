-- Ready runs stand in lines. A claim pays for each line that it takes from, so the tasks of a queue share one line for
-- each key. A run moves to the line of its own task and key when a worker that does not know the task comes to it, and
-- so is stepped over only once. Runs that have a priority, or are created in bulk, go there at once.
--
-- A member of a task's line is a run's rank and then its id. In a shared line, its task stands between the two.

local context = require('lib.context')

local base, call, FIELD, JOIN = context.base, context.call, context.FIELD, context.JOIN

local lines = {}

-- The task of a shared line. Markers and turns take it for one more task, which every worker knows.
lines.ANY_TASK = ''
-- What a ready run's head says about the kind of its line.
lines.IN_OWN, lines.IN_SHARED = '1', '2'

-- A rank is digits that sort as claims do: higher priority, then earlier due, then first created. No two runs share
-- one, so texts that begin with ranks compare alike in every locale.
local RANK, PRIORITY, SERIAL = 43, 10, 16

-- The digits of priority 0, which all runs in shared lines have.
lines.SHARED_PRIORITY = '2147483647'

-- A time as 17 digits that sort as it does.
function lines.timeDigits(time)
  time = tonumber(time)
  return time < 0 and string.format('0%016d', 9e15 + time) or string.format('1%016d', time)
end

-- All of a run's rank but its serial number.
function lines.rankPrefix(run)
  return string.format('%010d', 2147483647 - run.priority) .. lines.timeDigits(run.dueAt)
end

-- These take apart any text that begins with a rank.
function lines.rankIn(text) return text and text:sub(1, RANK) end
function lines.priorityIn(text) return text and text:sub(1, PRIORITY) end
function lines.serialIn(text) return tonumber(text:sub(RANK - SERIAL + 1, RANK)) end
function lines.afterRank(text) return text:sub(RANK + 1) end

-- The id in a member of a line, and the task if the line is shared.
function lines.idIn(member)
  local at = member:find(JOIN, RANK + 1, true)
  if not at then return member:sub(RANK + 1) end
  return member:sub(at + 1), member:sub(RANK + 1, at - 1)
end

-- The tasks for which a queue may have lines.
function lines.tasksOf(queue)
  local tasks = call('ZRANGE', base .. 'tasks:' .. queue, 0, -1)
  tasks[#tasks + 1] = lines.ANY_TASK
  return tasks
end

function lines.nameOf(queue, task, key) return 'line:' .. queue .. JOIN .. task .. JOIN .. key end

-- The first member of a sorted set, or false.
function lines.firstIn(name) return call('ZRANGE', base .. name, '0', '0')[1] or false end

local known = {}

-- A claim reads the line through `reader` and `firstId`, and `markers` notes its `change`.
local function add(text, queue, task, key)
  local line = {
    text = text, queue = queue, task = task, key = key, isShared = task == lines.ANY_TASK,
    reader = false, firstId = false, change = false,
  }
  known[text] = line
  return line
end

-- The one table that stands for a line until the next flush. Its `text` is the line as a head names it.
function lines.of(queue, task, key)
  local text = queue .. FIELD .. task .. FIELD .. key
  return known[text] or add(text, queue, task, key)
end

-- The line that a part of a head names, if it names one.
function lines.parse(text)
  if known[text] then return known[text] end
  local queue, task, key = text:match('^([^\30]*)\30([^\30]*)\30([^\30]*)$')
  return queue and add(text, queue, task, key)
end

function lines.forget() known = {} end

return lines
