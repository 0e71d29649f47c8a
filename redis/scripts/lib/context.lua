-- What every script is given, and the few words that all of them use.
--
-- The keys of one environment all begin with `{prefix}:<environment>`. Names within a key or a member are joined by
-- U+001F, which no name can hold. This is a stored format.
--
--   run:<id>                    hash    head, origin, rest, progress, waits, keys, tags
--   events:<id>                 list    one item for each event
--   entries:<kind>:<id>         hash    name -> body; and order:<kind>:<id>, the names by position
--   by:created, by:run_at       zset    every run, by that time
--   status:<status>             zset    its runs by the time of their update
--   parent:<id>, source:<id>    zset    a run's children, and its retries, by creation; `offspring` counts the active
--   owner:<id>                  zset    a caller's runs, by creation
--   tag:<tag>                   zset    its runs, by creation
--   later_keys:<id>             set     the idempotency keys of the triggers that have updated a debounced run
--   task:<id>, queue:<name>     zset    their runs, by creation (derived)
--   waiting:<queue>             zset    unfinished runs without a lease: see `waiting.lua` (derived)
--   line:<queue, task, key>     zset    ready runs by rank, all of score 0: see `lines.lua`
--   markers:<queue, task>       zset    for each key that has ready runs, the rank of its first and the key
--   fronts:<queue>              zset    for each task that has ready runs, the rank of its first (derived)
--   key_markers:*, turns:*, aside:*     whose turn it is in a fair queue: see `turns.lua` (derived)
--   resting:<queue>             zset    lines whose key has used up its rate limit, by when it reopens
--   tasks:<queue>               zset    the tasks that have had runs in it, as heads name them
--   due:<queue>, timers, deliveries, leases     zset    runs by that time; `timers` has those that are not yet ready
--   starts:<bucket>, buckets    zset    what counts against rate limits
--   waiters:<id>, unwoken       who waits for or watches a run, and the ended runs that still have some to wake
--   watches:<id>                zset    the runs that one watches, with the score 1 once they have ended
--   stored:records, stored:payloads     hashes of the stored schedules by id; `stored:ids` has the ids, of score 0
--   stored:due:<group>          zset    its stored schedules by due time; `stored:groups` has the first of each
--   derived, waking             whether the derived indexes, which format 1 does not keep, are right: see `derived.lua`
--   counts, leased, tallies, minutes, totals*, keys, paused, schedules, catalog:<kind>, outbox*
--
-- A run that format 1 must not claim has U+001D after the task in its head. Every format files a run by its head, so it
-- stays in lines that format 1 takes for those of a task that it does not know.
--
-- Lua's JSON and `tostring` keep only 14 digits, so times travel and are stored as text.

local context = {
  base = KEYS[1],
  now = tonumber(ARGV[1]),
  nowText = ARGV[1],
  input = cjson.decode(ARGV[2]),
  call = redis.call,
  JOIN = '\31',
  FIELD = '\30',
  BARRED = '\29',
  -- The most items of a collection that one script deals with, where its input does not bound them.
  BUDGET = 1000,
}

local base, call, BUDGET = context.base, context.call, context.BUDGET

-- A whole number as text, with all its digits.
function context.int(number) return string.format('%d', number) end

-- Calls a command with many arguments, in pieces that fit Lua's stack.
function context.callMany(command, key, args)
  for first = 1, #args, 2000 do call(command, key, unpack(args, first, math.min(first + 1999, #args))) end
end

-- Whether any of the keys with this prefix and these ids exists.
function context.anyExists(prefix, ids)
  local keys = {}
  for place, id in ipairs(ids) do keys[place] = base .. prefix .. id end
  for first = 1, #keys, BUDGET do
    if call('EXISTS', unpack(keys, first, math.min(first + BUDGET - 1, #keys))) > 0 then return true end
  end
end

return context
