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

local base, call, anyExists, FIELD = context.base, context.call, context.anyExists, context.FIELD

local creation = {}

-- A key whose run was evicted, or deleted by hand, is free.
local function holderRecord(key)
  local id = key and heldKeys.holderOf(key)
  return id and records.read(id)
end

local function refusalOf(item)
  if item.parentToken then
    local parent = heads.load(item.parent or '')
    if not parent or parent.token ~= item.parentToken then return { 'lease_lost' } end
  end
  local holder = holderRecord(item.idempotencyKey)
  if holder then return { 'idempotency_taken', holder } end
  if anyExists('run:', item.ids) then return { 'id_taken', records.read(item.ids[1]) } end
  holder = holderRecord(item.singletonKey)
  if holder then return { 'singleton_taken', holder } end
end

local function createGroup(item)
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

  local keys = { item.idempotencyKey or item.singletonKey, item.idempotencyKey and item.singletonKey }
  for _, key in ipairs(keys) do call('HSET', base .. 'keys', key, id .. FIELD) end
  if keys[1] then call('HSET', base .. 'run:' .. id, 'keys', cjson.encode(keys)) end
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
