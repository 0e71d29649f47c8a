-- Each group of stored schedules, with its earliest due time.

local context = require('lib.context')

local scored, groups = context.call('ZRANGE', context.base .. 'stored:groups', 0, -1, 'WITHSCORES'), {}
for place = 1, #scored, 2 do groups[#groups + 1] = { scored[place], scored[place + 1] } end
return groups
