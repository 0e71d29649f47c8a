-- Whether the indexes that format 2 added can be trusted. Processes of format 1 change runs without keeping them up.
--
-- Each such index is derived from what both formats keep, and notes in the hash `derived` the epoch for which it is
-- right. A new epoch begins whenever format 1 has been at work, which leaves one of two traces:
--
--   * When it creates a run, `serial` gets ahead of the copy that format 2 counts along.
--   * When it claims or commits, it empties the set `waking`, in which format 2 leaves a seal.

local buffer = require('lib.buffer')
local context = require('lib.context')

local base, call, BUDGET = context.base, context.call, context.BUDGET

local derived = {}

-- Format 1 takes it for the id of a run that nobody waits for.
local SEAL = context.JOIN

local fields = {}

-- A field of the hash, or false.
function derived.get(field)
  if fields[field] == nil then fields[field] = call('HGET', base .. 'derived', field) end
  return fields[field]
end

-- Reads many fields with one command, for `get`.
function derived.prefetch(names)
  for first = 1, #names, BUDGET do
    local values = call('HMGET', base .. 'derived', unpack(names, first, math.min(first + BUDGET - 1, #names)))
    for place = 1, #values do fields[names[first + place - 1]] = values[place] end
  end
end

function derived.set(field, value)
  fields[field] = value
  if value then call('HSET', base .. 'derived', field, value) else call('HDEL', base .. 'derived', field) end
end

function derived.epoch() return derived.get('epoch') or '0' end

-- Whether format 1 has neither claimed nor committed in this epoch.
function derived.isSealed()
  local waking = call('SMEMBERS', base .. 'waking')
  return #waking == 1 and waking[1] == SEAL
end

local function isUndisturbed() return derived.isSealed() and call('GET', base .. 'serial') == derived.get('serial') end

-- Begins a new epoch if format 1 has been at work, and takes over the waking that it has left unfinished.
function derived.noticeFormat1()
  if isUndisturbed() then return end
  for _, id in ipairs(call('SMEMBERS', base .. 'waking')) do
    if id ~= SEAL then call('SADD', base .. 'unwoken', id) end
  end
  call('UNLINK', base .. 'waking')
  call('SADD', base .. 'waking', SEAL)
  derived.set('serial', call('GET', base .. 'serial'))
  derived.set('epoch', context.int(derived.epoch() + 1))
end

-- Whether `waiting:`, `task:` and `queue:` hold every run that they should. It writes nothing.
function derived.areRunsIndexed()
  if call('EXISTS', base .. 'serial') == 0 then return true end
  return derived.get('runs') == derived.epoch() and isUndisturbed()
end

-- Takes serial numbers for new runs, and gives the one before the first.
function derived.takeSerials(count)
  local before = call('INCRBY', base .. 'serial', count) - count
  buffer.count('derived', 'serial', count)
  -- There has never been a run, so no index lacks one.
  if before == 0 then
    call('SADD', base .. 'waking', SEAL)
    derived.set('runs', derived.epoch())
  end
  return before
end

return derived
