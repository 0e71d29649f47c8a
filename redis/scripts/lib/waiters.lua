-- Runs that wait for the end of others. A waiter has the score 0 until it has been woken.

local context = require('lib.context')
local heads = require('lib.heads')
local indexes = require('lib.indexes')
local watches = require('lib.watches')

local base, call, BUDGET = context.base, context.call, context.BUDGET

local waiters = {}

local function eachWait(waits, visit)
  for awaited in string.gmatch(waits or '', '[^\30]+') do visit(awaited) end
end

local function clear(id)
  local waits = call('HGET', base .. 'run:' .. id, 'waits')
  if not waits then return end
  eachWait(waits, function(awaited) call('ZREM', base .. 'waiters:' .. awaited, id) end)
  call('HDEL', base .. 'run:' .. id, 'waits')
end

-- Ends the waits of runs. A released run may have some, and so may a debounced one, which is scheduled and barred.
function waiters.clear(run)
  if run.status == 'released' then return clear(run.id) end
  for place, line in ipairs(run.status == 'scheduled' and run.lines or {}) do
    if heads.isBarred(line.task) then clear(run.ids[place]) end
  end
end

-- Begins a run's waits, and says whether one of them is over already.
function waiters.add(run, waits)
  local hasEnded = false
  call('HSET', base .. 'run:' .. run.id, 'waits', waits)
  eachWait(waits, function(awaited)
    call('ZADD', base .. 'waiters:' .. awaited, 0, run.id)
    hasEnded = hasEnded or watches.isOver(awaited)
  end)
  return hasEnded
end

function waiters.waitsForRuns(id) return call('HEXISTS', base .. 'run:' .. id, 'waits') == 1 end

local wakesLeft = BUDGET

-- Wakes the waiters and watchers of an ended run, and lists them in woken. Past the budget, it joins `unwoken`.
function waiters.wake(id, woken)
  local key = base .. 'waiters:' .. id
  local ids = call('ZRANGEBYSCORE', key, 0, 0, 'LIMIT', 0, wakesLeft + 1)
  for _, member in ipairs(ids) do
    if wakesLeft == 0 then return call('SADD', base .. 'unwoken', id) end
    wakesLeft = wakesLeft - 1
    call('ZADD', key, 1, member)
    local watcherId = watches.watcherOf(member)
    if watcherId then call('ZADD', base .. 'watches:' .. watcherId, 'XX', 1, id) end
    local waiter = (not watcherId or waiters.waitsForRuns(watcherId)) and heads.load(watcherId or member)
    if waiter and waiter.ready == '' then
      indexes.makeReady(waiter, true)
      woken[#woken + 1] = { id, waiter.id, waiter.line.queue }
    end
  end
end

-- Goes on with the waking that earlier scripts left, and says whether more is left.
function waiters.wakeMore(woken)
  while wakesLeft > 0 do
    local id = call('SPOP', base .. 'unwoken')
    if not id then return false end
    waiters.wake(id, woken)
  end
  return call('EXISTS', base .. 'unwoken') == 1
end

return waiters
