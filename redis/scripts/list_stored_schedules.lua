-- Reads stored schedules: by their ids, a page by id, or those of a group that are due.

local context = require('lib.context')

local base, input, call = context.base .. 'stored:', context.input, context.call

local ids = input.ids
if input.type == 'page' then
  ids = call('ZRANGEBYLEX', base .. 'ids', '[' .. input.from, '+', 'LIMIT', 0, input.limit)
elseif input.type == 'due' then
  ids = call('ZRANGEBYSCORE', base .. 'due:' .. input.group, '-inf', input.latest, 'LIMIT', 0, input.limit)
end

local found = {}
for _, id in ipairs(ids) do
  local record = call('HGET', base .. 'records', id)
  if record then found[#found + 1] = { record, input.withPayloads and call('HGET', base .. 'payloads', id) or nil } end
end
return found
