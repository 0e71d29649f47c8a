-- Building a fair queue's turns from its markers, a stretch at a time. That is needed when a queue with a backlog
-- becomes fair, and again after format 1 has been at work.

local context = require('lib.context')
local derived = require('lib.derived')
local lines = require('lib.lines')
local markers = require('lib.markers')
local turns = require('lib.turns')

local base, call, BUDGET = context.base, context.call, context.BUDGET

local enrolment = {}

-- Enrols a page of one task's lines, and gives how many it read. `pass.after` is left at the last, if more may follow.
-- A marker that moves meanwhile is enrolled by whoever moves it.
local function enrolPage(queue, task, pass)
  local from = pass.after and '(' .. pass.after or '-'
  local page = call('ZRANGEBYLEX', base .. markers.nameOf(queue, task), from, '+', 'LIMIT', 0, BUDGET)
  pass.after = page[BUDGET]
  if from == '-' then page[#page + 1] = lines.rankIn(lines.firstIn(lines.nameOf(queue, task, ''))) or nil end
  turns.enrol(queue, task, page, pass.isFirst)
  return 1 + #page
end

-- Goes on with a pass over the queue's tasks. When that ends, it has no `task` any more.
local function advance(queue, pass)
  local tasks, place, read = lines.tasksOf(queue), 1, 0
  for at, task in ipairs(tasks) do
    if task == pass.task then place = at end
  end
  while tasks[place] and read < BUDGET do
    read = read + enrolPage(queue, tasks[place], pass)
    if not pass.after then place = place + 1 end
  end
  pass.task = tasks[place]
end

-- Does one stretch if any is needed, and says whether claims should wait for more. They wait only for the first pass:
-- while format 1 is at work, each pass is followed by another.
function enrolment.catchUp(queue)
  local field = turns.fieldOf(queue)
  local stored = derived.get(field)
  local pass = stored and cjson.decode(stored) or {}
  if not pass.task then
    if pass.epoch == derived.epoch() then return false end
    pass = { epoch = derived.epoch(), isFirst = not stored }
  end
  advance(queue, pass)
  derived.set(field, cjson.encode(pass))
  return pass.isFirst and pass.task ~= nil
end

-- Stops keeping turns for a queue that is no longer fair, if it is empty and so has none.
function enrolment.endIfEmpty(queue)
  if turns.areKept(queue) and not lines.firstIn(markers.frontsOf(queue)) then
    derived.set(turns.fieldOf(queue), false)
  end
end

return enrolment
