-- The first ready runs of a queue. The best are in the lines without a key, or in those with the best markers.

local context = require('lib.context')
local lines = require('lib.lines')
local records = require('lib.records')
local sharing = require('lib.sharing')

local base, input, call, JOIN = context.base, context.input, context.call, context.JOIN

local members, limit, bound = {}, input.limit, '+'
-- Keeps the best so far. No line need be read past the last of them.
local function trim()
  table.sort(members, function(a, b) return a < b end)
  for place = #members, limit + 1, -1 do members[place] = nil end
  if members[limit] then bound = '(' .. members[limit] end
end
local function read(task, key, isMarked)
  local line = base .. lines.nameOf(input.queue, task, key)
  -- A line whose marker has n better ones before it can supply no more than the rest of the limit.
  local found = call('ZRANGEBYLEX', line, '-', bound, 'LIMIT', 0, limit + 1 - (isMarked or 1))
  for _, member in ipairs(found) do
    local isLeftOver = task == lines.ANY_TASK and sharing.isLeftOver(member)
    -- A login that may not write leaves it there.
    if isLeftOver then redis.pcall('ZREM', line, member) else members[#members + 1] = member end
  end
  if #members >= 2 * limit then trim() end
end
for _, task in ipairs(lines.tasksOf(input.queue)) do
  read(task, input.key or '')
  local markers = input.key and {} or call('ZRANGE', base .. 'markers:' .. input.queue .. JOIN .. task, 0, limit - 1)
  for place, marker in ipairs(markers) do read(task, lines.afterRank(marker), place) end
end
for _, line in ipairs(input.key and {} or call('ZRANGE', base .. 'resting:' .. input.queue, 0, limit - 1)) do
  read(string.match(line, '^(.*)\31(.*)$'))
end
trim()
local texts = {}
for _, member in ipairs(members) do
  texts[#texts + 1] = records.read(lines.idIn(member), input.omitValuesOver) or nil
end
return texts
