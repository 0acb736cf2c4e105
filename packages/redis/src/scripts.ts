import { STAMP_LENGTH } from '@cacheweave/core';
import { createHash } from 'node:crypto';

export interface Script {
  readonly lua: string;
  readonly sha: string;
}

/** The first argument of every script is `Link.firstAttempt`. */
function script(body: string): Script {
  const lua = `if ARGV[1] ~= '1' then return redis.error_reply('sent again after a reconnection') end\n${body}`;
  return { lua, sha: createHash('sha1').update(lua).digest('hex') };
}

/** Gives each key's bytes and its milliseconds left, read together. A key of another type reads as empty. */
export const READ = script(`
local reply = {}
for i, key in ipairs(KEYS) do
  local bytes = redis.pcall('GET', key)
  reply[2 * i - 1] = type(bytes) == 'string' and bytes
  reply[2 * i] = redis.call('PTTL', key)
end
return reply`);

/** Takes four arguments for each key: the step, a stamp, a record, and milliseconds or 0 for never. */
export const WRITE = script(`
local reply = {}
for i, key in ipairs(KEYS) do
  local step, stamp, record, ttl = unpack(ARGV, 4 * i - 2, 4 * i + 1)
  local held = redis.call('TYPE', key).ok == 'string' and redis.call('GETRANGE', key, 0, ${STAMP_LENGTH - 1})
  local adds = step == 'add' or step == 'extend'
  if (adds and not held) or (step == 'replace' and held == stamp) then
    if ttl == '0' then redis.call('SET', key, record) else redis.call('SET', key, record, 'PX', ttl) end
    held = string.sub(record, 1, ${STAMP_LENGTH})
  elseif step == 'delete' or (step == 'deleteIf' and held == stamp) then
    redis.call('UNLINK', key)
    held = false
  elseif step == 'extend' or (step == 'touch' and held == stamp) then
    local left = redis.call('PTTL', key)
    if ttl == '0' then
      redis.call('PERSIST', key)
    elseif step == 'touch' or (left >= 0 and left < tonumber(ttl)) then
      redis.call('PEXPIRE', key, ttl)
    end
  end
  reply[i] = held
end
return reply`);
