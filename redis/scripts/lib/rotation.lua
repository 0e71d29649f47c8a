-- Whose turn it is, in one fair queue and at one priority. First come the keys in their stored order, and then, again
-- and again, those that have had a turn in this claim.

local context = require('lib.context')
local limits = require('lib.limits')
local lines = require('lib.lines')
local reader = require('lib.reader')
local resting = require('lib.resting')
local search = require('lib.search')
local turns = require('lib.turns')

local base, call = context.base, context.call

local rotation = {}

function rotation.open(within, queue, priority, wanted)
  local round = turns.roundOf(queue.name, priority)
  local stored = { { name = round.name, reader = reader.open(round.name, wanted + 1) } }
  for task, name in pairs(round.aside) do
    if search.knows(within, task) then stored[#stored + 1] = { name = name, reader = reader.open(name) } end
  end
  return {
    search = within, queue = queue, priority = priority, round = round, stored = stored,
    -- The keys that have been met, and one item for each turn taken, of which `repeated` have come round again.
    met = {}, taken = {}, repeated = 0,
  }
end

-- Takes the stored key with the lowest number. Gives it, and the name of the sorted set that it is in.
local function nextStored(self)
  local best
  for _, each in ipairs(self.stored) do
    local key = each.reader.member
    if key and self.stored[2] then each.number = each.number or tonumber(call('ZSCORE', base .. each.name, key)) end
    if key and (not best or each.number < best.number) then best = each end
  end
  if not best then return nil end
  local key = best.reader.member
  best.number = nil
  reader.advance(best.reader)
  return key, best.name
end

local function isAtPriority(self, member) return lines.priorityIn(member) == self.priority end

-- A key as this claim sees it: its markers from this priority on, the lines that it has opened, and its unknown tasks.
local function meet(self, key)
  local name = turns.markersOf(self.queue.name, key)
  local markers = reader.open(name)
  while markers.member and markers.member < self.priority do reader.advance(markers) end
  local shared = self.priority == lines.SHARED_PRIORITY and search.openShared(self.queue.name, key) or nil
  return { key = key, name = name, markers = markers, lines = { shared }, unknown = {}, number = false }
end

local function earlier(self, tenant, best, line)
  while isAtPriority(self, line.reader.member) and (not best or line.reader.member < best.reader.member) do
    if not line.isShared or search.tryFirst(self.search, line, tenant.unknown) then return line end
    if search.isSpent(self.search) then break end
  end
  return best
end

-- The line with a key's first run among the tasks that the worker knows.
local function firstLine(self, tenant)
  local best, markers = nil, tenant.markers
  for _, line in ipairs(tenant.lines) do best = earlier(self, tenant, best, line) end
  while isAtPriority(self, markers.member) and (not best or markers.member < best.reader.member) do
    local task = lines.afterRank(markers.member)
    if search.knows(self.search, task) then
      local line = lines.of(self.queue.name, task, tenant.key)
      search.openLine(self.search, line, tenant.name, markers.member)
      tenant.lines[#tenant.lines + 1], best = line, earlier(self, tenant, best, line)
    else
      tenant.unknown[#tenant.unknown + 1] = task
    end
    reader.advance(markers)
  end
  return best
end

local function putToRest(self, key)
  local tenant = meet(self, key)
  if tenant.lines[1] then
    resting.begin(self.queue, tenant.lines[1])
    search.spend(self.search, search.MOVE)
  end
  while isAtPriority(self, tenant.markers.member) do
    local line = lines.of(self.queue.name, lines.afterRank(tenant.markers.member), key)
    search.openLine(self.search, line, tenant.name, tenant.markers.member)
    resting.begin(self.queue, line)
    search.spend(self.search, search.MOVE)
    reader.advance(tenant.markers)
  end
end

-- Looks at a stored key, and gives it with its first line if it can take its turn. A key at a limit keeps its place.
local function tryStored(self, key, name)
  if self.met[key] then return nil end
  self.met[key] = true
  if not limits.hasRoom(self.queue, key) then
    search.spend(self.search, 1)
    if resting.isDue(self.queue, key) then putToRest(self, key) end
    return nil
  end
  local tenant = meet(self, key)
  local line = firstLine(self, tenant)
  if search.isSpent(self.search) then return nil end
  if line then return tenant, line end
  turns.setAside(self.round, name, key, tenant.unknown)
  search.spend(self.search, search.MOVE)
end

local function nextTurn(self)
  while not search.isSpent(self.search) do
    local key, name = nextStored(self)
    if not key then break end
    local tenant, line = tryStored(self, key, name)
    if tenant then return tenant, line end
  end
  while self.taken[self.repeated + 1] and not search.isSpent(self.search) do
    self.repeated = self.repeated + 1
    local tenant = self.taken[self.repeated]
    local line = limits.hasRoom(self.queue, tenant.key) and firstLine(self, tenant)
    if line then return tenant, line end
  end
end

-- The line whose first run has the next turn, if any. The caller must take that run.
function rotation.next(self)
  local tenant, line = nextTurn(self)
  if tenant then tenant.number, self.taken[#self.taken + 1] = turns.nextNumber(), tenant end
  return line
end

local function hasMore(self, tenant)
  if tenant.unknown[1] or isAtPriority(self, tenant.markers.member) then return true end
  for _, line in ipairs(tenant.lines) do
    if isAtPriority(self, line.reader.member) then return true end
  end
  return false
end

-- Stores where the keys that had turns now stand.
function rotation.close(self)
  local spent = {}
  for _, tenant in ipairs(self.taken) do
    if not hasMore(self, tenant) then spent[tenant.key] = true
    elseif not self.round.served[tenant.key] then turns.record(self.round, tenant.key, tenant.number) end
  end
  -- Removals are written together, in one command.
  for key in pairs(spent) do turns.record(self.round, key, false) end
end

return rotation
