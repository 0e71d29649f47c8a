/** The fields of a run that scripts read or change, in the order in which its `head` holds them. `''` is none. */
export const headFields = [
  ...["status", "sequence", "attempts", "updatedAt", "runAt", "startedAt", "createdAt", "queue", "task", "key"],
  ...["priority", "serial", "parent", "source", "dueAt", "ready", "deliverAt", "token", "worker", "expiresAt"],
] as const;

/** Scripts compute with some fields. A head in which one is no number is not read, or a script would fail half way. */
function patternOf(field: string): string {
  if (/^(sequence|attempts|updatedAt|runAt|createdAt|priority)$/.test(field)) return "(%-?%d+)";
  return /At$|^serial$/.test(field) ? "(%-?%d*)" : "([^\\30]*)";
}

/** Reading and writing one run. */
export const run: string = `
local HEAD = '^${headFields.map(patternOf).join("\\30")}$'

local function parse(id, head)
  local ${headFields.join(", ")} = string.match(head or '', HEAD)
  if status then return { id = id, ${headFields.map((field) => `${field} = ${field}`).join(", ")} } end
end

local function load(id) return parse(id, call('HGET', base .. 'run:' .. id, 'head')) end

local function headOf(run) return concat({ ${headFields.map((field) => `run.${field}`).join(", ")} }, FIELD) end

-- A whole run as one text, which is far quicker to send and to read than a list of its fields.
local function recordOf(id)
  local parts = call('HMGET', base .. 'run:' .. id, 'head', 'origin', 'rest', 'progress')
  return parts[1] and concat({ id, parts[2] or '', parts[3] or '', parts[4] or '', parts[1] }, FIELD)
end

local function isFinished(run)
  return run.status == 'succeeded' or run.status == 'failed' or run.status == 'cancelled'
end

-- The keys that a run took when it was created.
local function keysOf(id)
  local isRead, keys = pcall(cjson.decode, call('HGET', base .. 'run:' .. id, 'keys') or '[]')
  return isRead and type(keys) == 'table' and keys or {}
end

-- The id of the run that holds a key now.
local function holderOf(key)
  local id, expiresAt = string.match(call('HGET', base .. 'keys', key) or '', '^(.*)\\30(.*)$')
  if id and (expiresAt == '' or tonumber(expiresAt) > now) then return id end
end
`;
