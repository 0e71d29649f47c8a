-- When ready runs may stand in the lines that tasks share. Workers of format 1 do not look at those.
--
-- A store that began in format 2 shares from its first run on. An upgraded one does once claims have found no trace of
-- format 1 for an hour, and stops at the next trace.

local context = require('lib.context')
local derived = require('lib.derived')
local heads = require('lib.heads')
local lines = require('lib.lines')

local base, now, nowText, call = context.base, context.now, context.nowText, context.call

local sharing = {}

local QUIET_MS = 3600000

-- Fields of `derived`: the epoch in which runs may share, the first epoch in which they did, and for the wait between,
-- an epoch and when a claim first saw it.
sharing.FIELDS = { 'shares', 'shared', 'quiet' }

local isOn

function sharing.isOn()
  if isOn == nil then isOn = derived.get('shares') == derived.epoch() and derived.isSealed() end
  return isOn
end

local function begin()
  derived.set('shares', derived.epoch())
  if not derived.get('shared') then derived.set('shared', derived.epoch()) end
end

-- Call it before the first run of an environment is stored.
function sharing.beginIfNew()
  if call('GET', base:match('^{.-}') .. ':format:first') then begin() end
end

-- Call it in each claim, once the epoch is up to date.
function sharing.beginIfQuiet()
  local epoch = derived.epoch()
  if derived.get('shares') == epoch then return end
  local since = (derived.get('quiet') or ''):match('^' .. epoch .. ':(.*)$')
  if not since then derived.set('quiet', epoch .. ':' .. nowText) elseif now - since >= QUIET_MS then begin() end
end

-- Whether format 1 has been at work since runs first shared. It changes a run without taking it out of a shared line.
function sharing.mayBeLeftOver() return derived.get('shared') ~= derived.epoch() end

-- Whether a member of a shared line no longer stands for its run.
function sharing.isLeftOver(member)
  local run = heads.load(lines.idIn(member))
  return not run or run.ready ~= lines.IN_SHARED or lines.rankIn(member) ~= lines.rankPrefix(run) .. run.serials[1]
end

return sharing
