-- Creating runs. Every id is checked, so a script that arrives after its own resend does no harm.

local attachments = require('lib.attachments')
local buffer = require('lib.buffer')
local context = require('lib.context')
local derived = require('lib.derived')
local heads = require('lib.heads')
local heldKeys = require('lib.held_keys')
local indexes = require('lib.indexes')
local records = require('lib.records')
local sharing = require('lib.sharing')
local waiters = require('lib.waiters')

local base, call, anyExists = context.base, context.call, context.anyExists

local creation = {}

-- A key whose run was evicted, or deleted by hand, is free.
local function holderRecord(key)
  local id = key and heldKeys.holderOf(key)
  return id and records.read(id)
end

local function debounceRefusal(debounce)
  if not debounce.holderId then
    local holder = holderRecord(debounce.key)
    return holder and { 'debounce_taken', holder }
  end
  local holder = heldKeys.holderOf(debounce.key) == debounce.holderId and heads.load(debounce.holderId)
  local isAsSeen = holder
    and (not debounce.sequence or (holder.sequence == debounce.sequence and not heads.isFinished(holder)))
  return not isAsSeen and { 'changed' }
end

local function refusalOf(item)
  if item.parentToken then
    local parent = heads.load(item.parent or '')
    if not parent or parent.token ~= item.parentToken then return { 'lease_lost' } end
  end
  local holder = holderRecord(item.idempotencyKey)
  if holder then return { 'idempotency_taken', holder } end
  local debounce = item.debounce
  if not (debounce and debounce.sequence) and anyExists('run:', item.ids) then
    return { 'id_taken', records.read(item.ids[1]) }
  end
  holder = holderRecord(item.singletonKey)
  if holder then return { 'singleton_taken', holder } end
  return debounce and debounceRefusal(debounce)
end

local function beginWaits(run, item)
  if item.waits and waiters.add(run, item.waits) then indexes.makeReady(run, true) end
end

-- Puts a record in the place of that of a debounced run.
local function update(item)
  local id, key = item.ids[1], base .. 'run:' .. item.ids[1]
  local before, run = heads.load(id), heads.parse(id, item.head)
  waiters.clear(before)
  indexes.leave(before)
  indexes.list(before, false)
  run.serials, run.ready = before.serials, indexes.readiness(run)
  indexes.enter(run, 'origin', item.origins, 'rest', item.rest or '')
  attachments.attach(run, item)
  buffer.index('by:run_at', id, run.runAt)
  indexes.list(run, true)
  buffer.index('tasks:' .. run.line.queue, run.line.task, '0')
  indexes.tag(run, item.tags, call('HGET', key, 'tags'))
  if item.idempotencyKey then heldKeys.takeLater(id, item.idempotencyKey) end
  beginWaits(run, item)
end

local function createGroup(item)
  if item.debounce and item.debounce.sequence then return update(item) end
  local ids, id = item.ids, item.ids[1]
  local before, run = derived.takeSerials(#ids), heads.parse(id, item.head)
  if before == 0 then sharing.beginIfNew() end
  run.serials[1] = string.format('%016d', before + 1)
  for place = 2, #ids do heads.join(run, ids[place], string.format('%016d', before + place), run.line, run) end
  run.ready = indexes.readiness(run)
  if item.rest then indexes.enter(run, 'origin', item.origins, 'rest', item.rest)
  else indexes.enter(run, 'origin', item.origins) end
  attachments.attach(run, item)
  buffer.indexAll('by:created', ids, run.createdAt)
  buffer.indexAll('by:run_at', ids, run.runAt)
  indexes.list(run, true)
  buffer.index('tasks:' .. run.line.queue, run.line.task, '0')
  if run.parent ~= '' then buffer.indexAll('parent:' .. run.parent, ids, run.createdAt) end
  if run.source ~= '' then buffer.indexAll('source:' .. run.source, ids, run.createdAt) end
  if run.owner ~= '' then buffer.indexAll('owner:' .. run.owner, ids, run.createdAt) end

  if item.tags then indexes.tag(run, item.tags) end

  local keys = {}
  keys[#keys + 1] = item.idempotencyKey
  keys[#keys + 1] = item.singletonKey
  keys[#keys + 1] = item.debounce and item.debounce.key
  if keys[1] then heldKeys.take(id, keys) end
  beginWaits(run, item)
end

-- Takes groups of like runs. Gives the refusals, each with its run's place in the batch.
function creation.createRuns(items)
  local refusals, before = {}, 0
  for _, item in ipairs(items) do
    local ids, origins = item.ids, item.origins
    if not refusalOf(item) then createGroup(item) else
      for place, id in ipairs(ids) do
        item.ids, item.origins = { id }, { origins[place] }
        local refusal = refusalOf(item)
        if refusal then refusals[#refusals + 1] = { before + place, unpack(refusal) } else createGroup(item) end
      end
    end
    before = before + #ids
  end
  indexes.flush()
  return refusals
end

return creation
