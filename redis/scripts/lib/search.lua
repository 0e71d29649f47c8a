-- What the parts of a claim share while they look for runs: the tasks that the worker knows, and a budget of steps.

local buffer = require('lib.buffer')
local context = require('lib.context')
local heads = require('lib.heads')
local lines = require('lib.lines')
local markers = require('lib.markers')
local reader = require('lib.reader')
local sharing = require('lib.sharing')

local JOIN = context.JOIN

local search = {}

-- Stepping over a key is one step. Moving something out of the way takes several writes.
search.MOVE = 5

-- The tasks come as one text, with U+001F around each. It is searched for the first few that are asked about, since
-- taking hundreds apart would cost more than all else in a claim of one run.
local SEARCHES = 16

function search.begin(tasks)
  return {
    tasks = tasks, known = { [lines.ANY_TASK] = true }, searchesLeft = SEARCHES, stepsLeft = 20 * context.BUDGET,
    -- The readers of the lines that runs have left, and the ids of the runs that left because their task is unknown.
    readers = {}, strangers = {},
  }
end

function search.knows(self, task)
  local known = self.known
  if known[task] then return true end
  local id = heads.taskId(task)
  if self.searchesLeft > 0 then
    known[id], self.searchesLeft = self.tasks:find(JOIN .. id .. JOIN, 1, true), self.searchesLeft - 1
  elseif self.tasks then
    for each in self.tasks:gmatch('[^\31]+') do known[each] = true end
    self.tasks = nil
  end
  return known[id]
end

function search.spend(self, steps) self.stepsLeft = self.stepsLeft - steps end

function search.isSpent(self) return self.stepsLeft <= 0 end

-- Gives a line its reader, on the word of a marker in that sorted set. Says whether the marker is right. One that is
-- not was left by format 1, and is replaced.
function search.openLine(self, line, name, marker, pageSize)
  line.reader = line.reader or reader.open(lines.nameOf(line.queue, line.task, line.key), pageSize)
  local change = markers.note(line)
  if change.before == lines.rankIn(marker) then return true end
  buffer.replace(name, marker)
  change.isUnmarked = true
  search.spend(self, search.MOVE)
  return false
end

-- Gives a key's shared line with its reader, unless it is empty.
function search.openShared(queue, key)
  local line = lines.of(queue, lines.ANY_TASK, key)
  line.reader = line.reader or reader.open(lines.nameOf(queue, lines.ANY_TASK, key))
  if not line.reader.first then return nil end
  markers.note(line)
  return line
end

-- Goes past the first run of an open line, which will be taken out of it.
function search.pass(self, line)
  local lineReader = line.reader
  if lineReader.passed == 0 then self.readers[#self.readers + 1] = lineReader end
  line.firstId = false
  reader.advance(lineReader)
end

-- Whether the worker can take the first run of an open, shared line, whose id is then the line's `firstId`. Otherwise
-- it passes that run, and adds its task to `unknown` if that is given.
function search.tryFirst(self, line, unknown)
  if line.firstId then return true end
  local id, task = lines.idIn(line.reader.member)
  if not (self.mayBeLeftOver and sharing.isLeftOver(line.reader.member)) then
    if search.knows(self, task) then
      line.firstId = id
      return true
    end
    self.strangers[#self.strangers + 1] = id
    if unknown and unknown[#unknown] ~= task then unknown[#unknown + 1] = task end
  end
  search.spend(self, 2 * search.MOVE)
  search.pass(self, line)
  return false
end

-- Takes the runs that have been passed out of their lines.
function search.removePassed(self)
  for _, each in ipairs(self.readers) do reader.removePassed(each) end
  self.readers = {}
end

return search
