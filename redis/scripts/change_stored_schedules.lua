-- Changes the stored schedules that are as expected, and creates their runs. Gives 1 or 0 for each change, and the
-- refusals among the runs of those that were applied.

local context = require('lib.context')
local creation = require('lib.creation')

local base, input, call = context.base .. 'stored:', context.input, context.call

local touchedGroups = {}

local function apply(change, before)
  local id = change.id
  if change.record then
    call('HSET', base .. 'records', id, change.record)
    if not before.revision then call('ZADD', base .. 'ids', 0, id) end
  else
    call('HDEL', base .. 'records', id)
    call('ZREM', base .. 'ids', id)
  end
  if change.payload then call('HSET', base .. 'payloads', id, change.payload)
  elseif not change.keepsPayload then call('HDEL', base .. 'payloads', id) end
  if before.dueAt then
    call('ZREM', base .. 'due:' .. before.group, id)
    touchedGroups[before.group] = true
  end
  if change.dueAt then
    call('ZADD', base .. 'due:' .. change.group, change.dueAt, id)
    touchedGroups[change.group] = true
  end
end

local applied, items = {}, {}
for place, change in ipairs(input) do
  local before = cjson.decode(call('HGET', base .. 'records', change.id) or '{}')
  applied[place] = before.revision == change.revision and 1 or 0
  if applied[place] == 1 then
    apply(change, before)
    for _, item in ipairs(change.items) do items[#items + 1] = item end
  end
end
for group in pairs(touchedGroups) do
  local dueAt = call('ZRANGE', base .. 'due:' .. group, 0, 0, 'WITHSCORES')[2]
  if dueAt then call('ZADD', base .. 'groups', dueAt, group) else call('ZREM', base .. 'groups', group) end
end
return { applied, creation.createRuns(items) }
