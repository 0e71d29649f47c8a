import { rateLogGraceMs } from "@runlane/core/adapter";

/** How many more runs a queue's limits let one claim start. A queue without limits reads nothing. */
export const limits: string = `
local function bucketOf(queue, key) return queue.name .. (queue.perKey and JOIN .. key or '') end

local function startsLeft(queue, key)
  if not queue.rate then return math.huge end
  local bucket = bucketOf(queue, key)
  queue.starts[bucket] = queue.starts[bucket] or call('ZCOUNT', base .. 'starts:' .. bucket, '(' .. ARGV[1], '+inf')
  return queue.rate - queue.starts[bucket]
end

local function slotsLeft(queue, key)
  if not queue.concurrency then return math.huge end
  queue.leased[key] = queue.leased[key] or tonumber(call('HGET', base .. 'leased', queue.name .. JOIN .. key) or 0)
  return queue.concurrency - queue.leased[key]
end

local function hasRoom(queue, key) return slotsLeft(queue, key) > 0 and startsLeft(queue, key) > 0 end

-- Counts a start, after hasRoom has allowed it.
local function countStart(queue, key)
  if queue.concurrency then queue.leased[key] = queue.leased[key] + 1 end
  if queue.rate then queue.starts[bucketOf(queue, key)] = queue.starts[bucketOf(queue, key)] + 1 end
end

-- Stores the starts that were counted.
local function storeStarts(queue, run)
  if not queue.rate then return end
  local bucket, expiresAt = bucketOf(queue, run.key), int(now + queue.per)
  for _, serial in ipairs(run.serials) do
    call('ZADD', base .. 'starts:' .. bucket, expiresAt, serial .. ':' .. run.sequence)
  end
  call('ZADD', base .. 'buckets', 'GT', expiresAt, bucket)
  -- Each start takes up to two old ones with it, so a bucket in use does not grow.
  local before = int(now - ${rateLogGraceMs})
  local old = call('ZRANGEBYSCORE', base .. 'starts:' .. bucket, '-inf', before, 'LIMIT', 0, 2 * #run.ids)
  callMany('ZREM', base .. 'starts:' .. bucket, old)
end

local function forgetBuckets()
  local buckets = call('ZRANGEBYSCORE', base .. 'buckets', '-inf', int(now - ${rateLogGraceMs}), 'LIMIT', 0, BUDGET)
  for _, bucket in ipairs(buckets) do call('UNLINK', base .. 'starts:' .. bucket) end
  callMany('ZREM', base .. 'buckets', buckets)
end
`;
