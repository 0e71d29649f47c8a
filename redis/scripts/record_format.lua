-- Writes the format's record if the version is still the one that was read, and says whether it did.

local versionKey, oldestKey, firstKey = KEYS[1], KEYS[2], KEYS[3]
local versionRead, version, oldest = ARGV[1], ARGV[2], ARGV[3]

if (redis.call('GET', versionKey) or '') ~= versionRead then return 0 end
if versionRead == '' then redis.call('SET', firstKey, version) end
redis.call('SET', oldestKey, oldest)
redis.call('SET', versionKey, version)
return 1
