-- Deletes the given runs, if they are still finished and old, and nothing active refers to them. Gives how many, and
-- the ids of those that have watches left to delete first.

local attachments = require('lib.attachments')
local buffer = require('lib.buffer')
local context = require('lib.context')
local heads = require('lib.heads')
local heldKeys = require('lib.held_keys')
local indexes = require('lib.indexes')
local limits = require('lib.limits')
local watches = require('lib.watches')

local base, input, call, BUDGET = context.base, context.input, context.call, context.BUDGET

-- A finished run's watches count for nothing, and stay until it is pruned.
local function isAwaited(id)
  local key = base .. 'waiters:' .. id
  for rank = 0, call('ZCARD', key) - 1 do
    local watcherId = watches.watcherOf(call('ZRANGE', key, rank, rank)[1])
    if not watcherId or not watches.isOver(watcherId) then return true end
  end
end

local unwatchesLeft = 10 * BUDGET

-- Deletes as many of a run's watches as the budget allows, and says whether that was all.
local function unwatchAll(id)
  local ids = call('ZRANGE', base .. 'watches:' .. id, 0, unwatchesLeft)
  local isAll = #ids <= unwatchesLeft
  if not isAll then table.remove(ids) end
  watches.unwatch(id, ids)
  unwatchesLeft = unwatchesLeft - #ids
  return isAll
end

-- A successor that ended before its turn holds the debounce key, by which the next trigger finds the earlier run.
local function followsActive(run)
  if run.attempts ~= '0' then return false end
  local text = call('HGET', base .. 'run:' .. run.id, 'origin') or ''
  if not text:find('"follows":', 1, true) then return false end
  local isRead, origin = pcall(cjson.decode, text)
  local earlier = isRead and type(origin) == 'table' and type(origin.follows) == 'string' and heads.load(origin.follows)
  return earlier and not heads.isFinished(earlier)
end

local function isSpared(run)
  if input.sparesKeyHolders and heldKeys.awaitsRelease(run.id) then return true end
  local parent = run.parent ~= '' and heads.load(run.parent)
  if input.sparesKeyHolders and parent and parent.status == 'failed' then return true end
  return (parent and not heads.isFinished(parent))
    or call('HEXISTS', base .. 'offspring', run.id) == 1
    or isAwaited(run.id)
    or followsActive(run)
end

local function delete(run)
  local id = run.id
  indexes.leave(run)
  indexes.list(run, false)
  indexes.tag(run, nil, call('HGET', base .. 'run:' .. id, 'tags'))
  buffer.index('by:created', id, false)
  buffer.index('by:run_at', id, false)
  if run.parent ~= '' then buffer.index('parent:' .. run.parent, id, false) end
  if run.source ~= '' then buffer.index('source:' .. run.source, id, false) end
  if run.owner ~= '' then buffer.index('owner:' .. run.owner, id, false) end
  for _, key in ipairs(heldKeys.takenBy(id)) do
    local holder = string.match(call('HGET', base .. 'keys', key) or '', '^(.*)\30')
    if holder == id then call('HDEL', base .. 'keys', key) end
  end
  for _, name in ipairs(call('SMEMBERS', base .. 'outbox:of:' .. id)) do attachments.deleteOutbox(id, name) end
  -- UNLINK frees a long history in the background.
  call('UNLINK', base .. 'run:' .. id, base .. 'events:' .. id, base .. 'waiters:' .. id, base .. 'later_keys:' .. id)
  for _, kind in ipairs({ 'step', 'message', 'log' }) do
    call('UNLINK', base .. 'entries:' .. kind .. ':' .. id, base .. 'order:' .. kind .. ':' .. id)
  end
end

local pruned, unfinished = 0, {}
for _, id in ipairs(input.ids) do
  local run = heads.load(id)
  if run and heads.isFinished(run) and tonumber(run.updatedAt) < tonumber(input.before) and not isSpared(run) then
    if unwatchAll(id) then
      delete(run)
      pruned = pruned + 1
    else
      unfinished[#unfinished + 1] = id
    end
  end
end
limits.forgetBuckets()
indexes.flush()
return { pruned, unfinished }
