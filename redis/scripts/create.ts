/** Creating runs. Every id is checked, so a script that arrives after its own resend does no harm. */
export const create: string = `
-- A key whose run was evicted, or deleted by hand, is free.
local function holderRecord(key)
  local id = key and holderOf(key)
  return id and recordOf(id)
end

local function refusalOf(item)
  if item.parentToken then
    local parent = load(item.parent or '')
    if not parent or parent.token ~= item.parentToken then return { 'lease_lost' } end
  end
  local holder = holderRecord(item.idempotencyKey)
  if holder then return { 'idempotency_taken', holder } end
  if call('EXISTS', base .. 'run:' .. item.id) == 1 then return { 'id_taken', recordOf(item.id) } end
  holder = holderRecord(item.singletonKey)
  if holder then return { 'singleton_taken', holder } end
end

local function createRun(item, serial)
  local id = item.id
  local run = parse(id, item.head)
  run.serial, run.ready = int(serial), readiness(run.dueAt)
  enter(run, 'origin', item.origin)
  if item.rest then call('HSET', base .. 'run:' .. id, 'rest', item.rest) end
  attach(id, item)
  index('by:created', id, run.createdAt)
  index('by:run_at', id, run.runAt)
  index('tasks:' .. run.queue, run.task, '0')
  if run.parent ~= '' then index('parent:' .. run.parent, id, run.createdAt) end
  if run.source ~= '' then index('source:' .. run.source, id, run.createdAt) end

  local keys = { item.idempotencyKey or item.singletonKey, item.idempotencyKey and item.singletonKey }
  for _, key in ipairs(keys) do call('HSET', base .. 'keys', key, id .. FIELD) end
  if keys[1] then call('HSET', base .. 'run:' .. id, 'keys', cjson.encode(keys)) end
end

-- Gives the refusals, each with its item's place.
local function createRuns(items)
  local refusals, serial = {}, call('INCRBY', base .. 'serial', #items) - #items
  for place, item in ipairs(items) do
    local refusal = refusalOf(item)
    if refusal then refusals[#refusals + 1] = { place, unpack(refusal) } else createRun(item, serial + place) end
  end
  flush()
  return refusals
end
`;
