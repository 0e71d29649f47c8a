-- Idempotency keys, singleton keys and debounce keys.

local context = require('lib.context')

local base, now, call, FIELD = context.base, context.now, context.call, context.FIELD

local heldKeys = {}

-- The keys that a run has taken. It may have lost some since.
function heldKeys.takenBy(id)
  local isRead, keys = pcall(cjson.decode, call('HGET', base .. 'run:' .. id, 'keys') or '[]')
  if not isRead or type(keys) ~= 'table' then keys = {} end
  for _, key in ipairs(keys[1] and call('SMEMBERS', base .. 'later_keys:' .. id) or {}) do keys[#keys + 1] = key end
  return keys
end

-- Gives a new run its keys.
function heldKeys.take(id, keys)
  for _, key in ipairs(keys) do call('HSET', base .. 'keys', key, id .. FIELD) end
  call('HSET', base .. 'run:' .. id, 'keys', cjson.encode(keys))
end

-- Gives one more key to a run that has some. A debounced run may get thousands, so they are kept apart.
function heldKeys.takeLater(id, key)
  call('HSET', base .. 'keys', key, id .. FIELD)
  call('SADD', base .. 'later_keys:' .. id, key)
end

-- The id of the run that holds a key now.
function heldKeys.holderOf(key)
  local id, expiresAt = string.match(call('HGET', base .. 'keys', key) or '', '^(.*)\30(.*)$')
  if id and (expiresAt == '' or tonumber(expiresAt) > now) then return id end
end

-- Whether a run holds a key whose release is set, and still to come.
function heldKeys.awaitsRelease(id)
  for _, key in ipairs(heldKeys.takenBy(id)) do
    local holder, expiresAt = string.match(call('HGET', base .. 'keys', key) or '', '^(.*)\30(.+)$')
    if holder == id and tonumber(expiresAt) > now then return true end
  end
end

return heldKeys
