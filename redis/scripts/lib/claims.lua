-- Leasing runs.

local buffer = require('lib.buffer')
local choice = require('lib.choice')
local context = require('lib.context')
local derived = require('lib.derived')
local enrolment = require('lib.enrolment')
local groups = require('lib.groups')
local heads = require('lib.heads')
local indexes = require('lib.indexes')
local limits = require('lib.limits')
local lines = require('lib.lines')
local markers = require('lib.markers')
local records = require('lib.records')
local resting = require('lib.resting')
local search = require('lib.search')
local sharing = require('lib.sharing')
local turns = require('lib.turns')
local waiters = require('lib.waiters')

local base, now, nowText, call, BUDGET = context.base, context.now, context.nowText, context.call, context.BUDGET

local claims = {}

-- What core's `claimRun` does, and the two events that it writes.
local function lease(claim, run)
  local request, claimed = claim.request, claim.claimed
  if claim.hasRate then limits.storeStarts(claim.queues, run) end
  waiters.clear(run)
  indexes.leave(run)
  local sequence, attempt = tonumber(run.sequence), run.attempts + 1
  if tonumber(run.updatedAt) < now then run.updatedAt = nowText end
  if run.startedAt == '' then run.startedAt = run.updatedAt end
  run.status, run.sequence, run.attempts = 'running', tostring(sequence + 2), tostring(attempt)
  run.dueAt, run.ready, run.deliverAt = '', '', ''
  run.token, run.worker, run.expiresAt = request.token, request.worker, request.expiresAt
  local texts = indexes.enter(run)
  local claimedEvent = '[' .. sequence + 1 .. ',' .. run.updatedAt .. request.claimedTail
  local startedEvent = '[' .. run.sequence .. ',' .. run.updatedAt .. request.startedTail .. run.attempts .. '}]'
  for place, id in ipairs(run.ids) do
    call('RPUSH', base .. 'events:' .. id, claimedEvent, startedEvent)
    local fields = claim.fields[id]
    claimed[#claimed + 1] = fields and records.join(id, fields, texts[place])
      or records.read(id, request.omitValuesOver)
  end
end

local function claimNamed(claim)
  local runs = {}
  for _, id in ipairs(claim.request.ids) do
    local run = heads.load(id)
    local isDue = run and (run.ready ~= '' or indexes.isDue(run.dueAt))
    if isDue and search.knows(claim.search, run.line.task) and claim.queues[run.line.queue] then
      run.rank, runs[#runs + 1] = lines.rankPrefix(run) .. run.serials[1], run
    end
  end
  table.sort(runs, function(a, b) return a.rank < b.rank end)
  for _, run in ipairs(runs) do
    local queue, key = claim.queues[run.line.queue], run.line.key
    if #claim.claimed < claim.request.limit and limits.hasRoom(queue, key) then
      limits.countStart(queue, key)
      lease(claim, run)
    end
  end
  indexes.flush()
end

local function moveStrangers(within)
  if not within.strangers[1] then return end
  for _, id in ipairs(within.strangers) do
    local run = heads.load(id)
    if run and run.ready == lines.IN_SHARED then indexes.moveToOwnLine(run) end
  end
  within.strangers = {}
  indexes.flush()
end

local function claimBest(claim)
  -- A run that is given whole is read once, for its head and for its record.
  local function readWhole(id)
    claim.fields[id] = records.fieldsOf(id)
    return claim.fields[id][1]
  end
  claim.search.mayBeLeftOver = sharing.mayBeLeftOver()
  repeat
    local ids, mayFindMore = choice.take(claim.search, claim.queues, claim.request.limit - #claim.claimed)
    -- Its hash was evicted, or deleted or damaged by hand.
    local function passOver()
      mayFindMore = true
      search.spend(claim.search, search.MOVE)
    end
    for _, run in ipairs(groups.load(ids, passOver, not claim.request.omitValuesOver and readWhole)) do
      run.hasLeftLine = true
      -- Format 1 leaves no trace when it claims a run by name, and leaves the run in a shared line.
      if run.ready == '' then passOver() else lease(claim, run) end
    end
    indexes.flush()
    moveStrangers(claim.search)
    for _, queue in pairs(claim.queues) do limits.reset(queue) end
  until not mayFindMore or search.isSpent(claim.search)
end

-- Brings in the runs whose time has come, and says whether more have.
local function wakeTimers()
  local ids = call('ZRANGEBYSCORE', base .. 'timers', '-inf', nowText, 'LIMIT', 0, BUDGET)
  for _, id in ipairs(ids) do
    local run = heads.load(id)
    if not run then buffer.index('timers', id, false) elseif run.ready == '' then indexes.makeReady(run) end
  end
  return #ids == BUDGET
end

-- Puts every due run where a choice finds it, as far as one script may. Says whether more is left to do.
local function prepare(queues)
  local fields, isMore = { 'epoch', 'serial', unpack(sharing.FIELDS) }, false
  for name in pairs(queues) do
    fields[#fields + 1], fields[#fields + 2] = markers.frontsOf(name), turns.fieldOf(name)
  end
  derived.prefetch(fields)
  derived.noticeFormat1()
  sharing.beginIfQuiet()
  for name, queue in pairs(queues) do
    if markers.ensureFronts(name) and not queue.fair then enrolment.endIfEmpty(name) end
    if queue.fair then isMore = enrolment.catchUp(name) or isMore end
  end
  isMore = waiters.wakeMore({}) or isMore
  isMore = wakeTimers() or isMore
  isMore = resting.wake(queues) or isMore
  indexes.flush()
  return isMore
end

-- Gives the records of the leased runs, and whether it ran out of budget and should be called again.
function claims.claimRuns(request)
  local claim = { request = request, search = search.begin(request.tasks), queues = {}, fields = {}, claimed = {} }
  local paused = {}
  for _, name in ipairs(call('SMEMBERS', base .. 'paused')) do paused[name] = true end
  for _, queue in ipairs(request.queues) do
    limits.reset(queue)
    claim.hasRate = claim.hasRate or queue.rate
    if not paused[queue.name] then claim.queues[queue.name] = queue end
  end
  if request.ids then
    claimNamed(claim)
  elseif prepare(claim.queues) and not request.isLastTry then
    return {}, true
  else
    claimBest(claim)
  end
  if claim.hasRate then limits.forgetBuckets() end
  return claim.claimed, search.isSpent(claim.search)
end

return claims
