-- One stretch of an index of runs by time: the records that meet the conditions, and the place to go on from, if any.
-- It stops at the budget however few it has found.

local context = require('lib.context')
local heads = require('lib.heads')
local records = require('lib.records')

local base, input, call, BUDGET, FIELD = context.base, context.input, context.call, context.BUDGET, context.FIELD

local key, isDescending = base .. input.index, input.descending

-- Lua compares text by the server's locale, and sorted sets by bytes.
local function sortsBefore(a, b)
  for at = 1, math.min(#a, #b) do
    if a:byte(at) ~= b:byte(at) then return a:byte(at) < b:byte(at) end
  end
  return #a < #b
end

-- How many members come before a place, or up to and including it. No member need be at the place.
local function countUpTo(place, isInclusive)
  local low, high = call('ZCOUNT', key, '-inf', '(' .. place.time), call('ZCOUNT', key, '-inf', place.time)
  while low < high do
    local middle = math.floor((low + high) / 2)
    local id = call('ZRANGE', key, middle, middle)[1]
    if sortsBefore(id, place.id) or (isInclusive and id == place.id) then low = middle + 1 else high = middle end
  end
  return low
end

local first = input.from and call('ZCOUNT', key, '-inf', '(' .. input.from) or 0
local last = call('ZCOUNT', key, '-inf', input.to or '+inf') - 1
if input.after and isDescending then last = math.min(last, countUpTo(input.after, false) - 1) end
if input.after and not isDescending then first = math.max(first, countUpTo(input.after, true)) end

local function meets(run)
  for field, values in pairs(input.oneOf) do
    if not values[run[field] or run.line[field]] then return false end
  end
  for field, range in pairs(input.within) do
    local time = tonumber(run[field])
    if time < tonumber(range.from or time) or time > tonumber(range.to or time) then return false end
  end
  for _, tag in ipairs(input.tags or {}) do
    if tonumber(call('ZSCORE', base .. 'tag:' .. tag, run.id) or '') ~= tonumber(run.createdAt) then return false end
  end
  return true
end

local texts, bytes, gone, stop = {}, 0, {}, {}
for step = 0, last - first do
  local rank = isDescending and last - step or first + step
  local member = call('ZRANGE', key, rank, rank, 'WITHSCORES')
  local run = heads.load(member[1])
  if not run then
    gone[#gone + 1] = member[1]
  elseif meets(run) then
    texts[#texts + 1] = input.headsOnly and table.concat({ run.id, '{}', '', '', heads.texts(run)[1] }, FIELD)
      or records.read(run.id, input.omitValuesOver)
    bytes = bytes + #texts[#texts]
  end
  if #texts == input.limit or step + 1 == BUDGET or bytes > 4e6 then
    if step < last - first then stop = member end
    break
  end
end
-- Format 1 prunes runs without taking them out of these indexes. A login that may not write leaves them too.
local isDerived = input.index:find('^task:') or input.index:find('^queue:') or input.index:find('^tag:')
if isDerived and gone[1] then redis.pcall('ZREM', key, unpack(gone)) end
return { texts, stop[1], stop[2] }
