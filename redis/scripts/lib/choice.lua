-- Choosing the runs that a claim takes, in claim order.
--
-- A heap merges sources of three kinds: the fronts of a queue, the markers of a task, and lines. Each of the first two
-- opens what lies behind a marker only when that marker is the best of all. So a claim reads the lines that it takes
-- from and no others, and a task that the worker does not know costs it one look, however many runs that task has.

local buffer = require('lib.buffer')
local heap = require('lib.heap')
local limits = require('lib.limits')
local lines = require('lib.lines')
local markers = require('lib.markers')
local reader = require('lib.reader')
local resting = require('lib.resting')
local rotation = require('lib.rotation')
local search = require('lib.search')

local choice = {}

-- A source's `visit` deals with the member that its reader has come to. It gives whether the source is of further use,
-- the source behind that member if there is one, and whether that one begins at the same rank, and so is the best.

local function take(self, queue, line)
  self.ids[#self.ids + 1] = line.firstId or lines.afterRank(line.reader.member)
  if queue.isLimited then limits.countStart(queue, line.key) end
  search.pass(self.search, line)
end

-- In a fair queue, the earliest run that could start only holds the place. It goes to the key whose turn it is.
local function takeTurns(self, queue, earliest)
  local priority, current = lines.priorityIn(earliest.reader.member), self.rotations[queue]
  if not current then
    current = rotation.open(self.search, queue, priority, self.wanted)
    self.rotations[queue] = current
    -- Should the turns lack this line, it would otherwise wait for as long as any other has runs.
    markers.note(earliest).isUnmarked = true
  elseif current.priority ~= priority then
    -- Lines that have moved on to this priority join its turns only when the choice so far has been written.
    self.isCutShort = true
    return false
  end
  local line = rotation.next(current)
  if not line and search.isSpent(self.search) then return false end
  line = line or earliest
  while line do
    take(self, queue, line)
    -- Where no other queue has runs, every place at this priority is this queue's.
    line = self.isOneQueue and #self.ids < self.wanted and not limits.isFull(queue) and rotation.next(current)
  end
  return true
end

local function visitLine(self, source)
  local queue, line = source.queue, source.line
  if queue.isLimited and not limits.hasRoom(queue, line.key) then return false end
  if line.isShared and not search.tryFirst(self.search, line) then return not search.isSpent(self.search) end
  if queue.fair then return takeTurns(self, queue, line) end
  take(self, queue, line)
  return true
end

local function lineSource(self, parent, line)
  local pageSize = line.isShared and line.key == '' and self.share or nil
  local isRight = search.openLine(self.search, line, parent.name, parent.reader.member, pageSize)
  if self.opened[line] then return nil end
  self.opened[line] = true
  local source = { visit = visitLine, reader = line.reader, order = false, queue = parent.queue, line = line }
  return source, isRight and line.reader.passed == 0
end

local function visitMarker(self, source)
  local queue, key = source.queue, lines.afterRank(source.reader.member)
  if search.isSpent(self.search) then return false end
  local behind, isBest
  if limits.hasRoom(queue, key) then
    behind, isBest = lineSource(self, source, lines.of(queue.name, source.task, key))
  elseif limits.isFull(queue) then
    return false
  elseif resting.isDue(queue, key) then
    resting.begin(queue, lines.of(queue.name, source.task, key))
    search.spend(self.search, search.MOVE)
  else
    search.spend(self.search, 1)
  end
  reader.advance(source.reader)
  return true, behind, isBest
end

local function markersSource(fronts, task)
  local queue, front = fronts.queue, fronts.reader.member
  local name = markers.nameOf(queue.name, task)
  local source = { visit = visitMarker, reader = reader.open(name), queue = queue, name = name, task = task }
  local isRight = lines.rankIn(source.reader.first) == lines.rankIn(front)
  if not isRight then
    buffer.replace(fronts.name, front)
    markers.noteTask(queue.name, task).isUnmarked = true
  end
  return source, isRight
end

local function visitFront(self, source)
  local queue = source.queue
  if queue.isLimited and limits.isFull(queue) then return false end
  local task, hasKeys = markers.parseFront(source.reader.member)
  local behind, isBest
  if search.knows(self.search, task) then
    if hasKeys then behind, isBest = markersSource(source, task)
    elseif limits.hasRoom(queue, '') then behind, isBest = lineSource(self, source, lines.of(queue.name, task, '')) end
  end
  reader.advance(source.reader)
  return true, behind, isBest
end

local function offer(self, source)
  source.order = source.reader.member
  if source.order then heap.push(self.sources, source) end
end

local function visitBest(self)
  local source = self.sources[1]
  -- A turn may have taken the run by which a line was sorted.
  if source.order ~= source.reader.member then return heap.reorderFirst(self.sources, source.reader.member) end
  local isOfUse, behind, isBest = source.visit(self, source)
  heap.reorderFirst(self.sources, isOfUse and source.reader.member)
  while behind and isBest do
    source = behind
    isOfUse, behind, isBest = source.visit(self, source)
    if isOfUse then offer(self, source) end
  end
  if behind then offer(self, behind) end
end

-- Takes up to `wanted` runs out of their lines. Gives their ids, and whether another choice may find more.
function choice.take(within, queues, wanted)
  local self = { search = within, wanted = wanted, sources = {}, opened = {}, rotations = {}, ids = {} }
  local queueCount = 0
  for _ in pairs(queues) do queueCount = queueCount + 1 end
  -- How many members to read at first from a set that may give a queue's whole part.
  self.share = math.ceil(wanted / queueCount) + 2
  for _, queue in pairs(queues) do
    local name = markers.frontsOf(queue.name)
    offer(self, { visit = visitFront, reader = reader.open(name, self.share), queue = queue, name = name })
  end
  self.isOneQueue = #self.sources == 1
  while self.sources[1] and #self.ids < wanted and not self.isCutShort do visitBest(self) end
  for _, each in pairs(self.rotations) do rotation.close(each) end
  search.removePassed(within)
  return self.ids, self.isCutShort
end

return choice
