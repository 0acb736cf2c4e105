/*
 * Each record is stored with its origin after it: eight characters of the replication id of the server that
 * took it. That id changes with every restart and every promotion, which are the events that can lose a
 * deletion. So a strict store, which counts a record of another origin as absent, never sees one come back.
 * A bounded store writes dashes there and ignores them, and so keeps its entries through a failover.
 */
import { STAMP_LENGTH } from '@cacheweave/core';
import { createHash } from 'node:crypto';
import type { Link } from './link';

export const ORIGIN_LENGTH = 8;

export type Argument = string | number | Buffer;

export interface Script {
  readonly lua: string;
  readonly sha: string;
}

/** ioredis has these, but its typings leave them out. */
type BinaryScripts = Record<
  'evalBuffer' | 'evalshaBuffer',
  (script: string, args: Argument[]) => Promise<unknown[]>
>;

/** The keys must be on one server. `needsOrigin` also makes the script refuse to run on a replica. */
export function runScript(
  link: Link,
  { lua, sha }: Script,
  keys: readonly string[],
  needsOrigin: boolean,
  values: readonly Argument[],
): Promise<unknown[]> {
  const args = [keys.length, ...keys, link.firstAttempt, Number(needsOrigin), ...values];
  const client = link.client as unknown as BinaryScripts;
  return link.send(keys[0] ?? '', () =>
    client.evalshaBuffer(sha, args).catch((error: Error) => {
      if (!error.message.startsWith('NOSCRIPT')) throw error;
      return client.evalBuffer(lua, args);
    }),
  );
}

export function script(body: string): Script {
  const lua = `
if ARGV[1] ~= '1' then return redis.error_reply('sent again after a reconnection') end
local origin
if ARGV[2] == '1' then
  local info = redis.call('INFO', 'replication')
  if not string.find(info, 'role:master', 1, true) then return redis.error_reply('READONLY the server is a replica') end
  origin = string.sub(string.match(info, 'master_replid:(%x+)'), 1, ${ORIGIN_LENGTH})
end
local function now()
  local time = redis.call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end
local function hasRecord(key)
  local length = redis.pcall('STRLEN', key)
  return type(length) == 'number' and length >= ${STAMP_LENGTH + ORIGIN_LENGTH}
    and (not origin or redis.call('GETRANGE', key, -${ORIGIN_LENGTH}, -1) == origin)
end
local reply = {}
${body}
return reply`;
  return { lua, sha: createHash('sha1').update(lua).digest('hex') };
}

/** Gives each key's bytes and its milliseconds left, read together. */
export const READ = script(`
for i, key in ipairs(KEYS) do
  reply[2 * i - 1] = hasRecord(key) and redis.call('GET', key)
  reply[2 * i] = redis.call('PTTL', key)
end`);

/** Takes four arguments for each key: the step, a stamp or a holder, a record or an amount, and milliseconds or 0. */
export const WRITE = script(`
local function hold(key, step, holder, ttl)
  local time = now()
  if step == 'held' then
    local holders = redis.call('ZRANGEBYSCORE', key, '(' .. time, '+inf', 'LIMIT', 0, 2)
    return (holders[1] ~= holder and holders[1]) or holders[2] or false
  end
  redis.call('ZREMRANGEBYSCORE', key, '-inf', time)
  local had = redis.call('ZREM', key, holder) == 1
  if ttl ~= '0' then
    redis.call('ZADD', key, time + ttl, holder)
    if redis.call('PTTL', key) < tonumber(ttl) then redis.call('PEXPIRE', key, ttl) end
  end
  return had and holder
end

local function increment(key, stamp, by)
  if not hasRecord(key) or redis.call('GETRANGE', key, 0, ${STAMP_LENGTH - 1}) ~= stamp then return false end
  local head, count, tail = string.match(redis.call('GET', key), '^(.*\\n)(%-?%d+)(${'.'.repeat(ORIGIN_LENGTH)})$')
  if not head or math.abs(count + by) > ${Number.MAX_SAFE_INTEGER} then return false end
  local sum = string.format('%.0f', count + by)
  redis.call('SET', key, head .. sum .. tail, 'KEEPTTL')
  return sum
end

local function change(key, step, stamp, record, ttl)
  local held = hasRecord(key) and redis.call('GETRANGE', key, 0, ${STAMP_LENGTH - 1})
  if ((step == 'add' or step == 'extend') and not held) or (step == 'replace' and held == stamp) then
    local bytes = record .. (origin or '${'-'.repeat(ORIGIN_LENGTH)}')
    if ttl == '0' then redis.call('SET', key, bytes) else redis.call('SET', key, bytes, 'PX', ttl) end
    return string.sub(record, 1, ${STAMP_LENGTH})
  elseif step == 'delete' or (step == 'deleteIf' and held == stamp) then
    redis.call('UNLINK', key)
    return false
  elseif step == 'extend' or (step == 'touch' and held == stamp) then
    local left = redis.call('PTTL', key)
    if ttl == '0' then
      redis.call('PERSIST', key)
    elseif step == 'touch' or (left >= 0 and left < tonumber(ttl)) then
      redis.call('PEXPIRE', key, ttl)
    end
  end
  return held
end

-- Once a script has written anything, Redis lets it exceed maxmemory. So ask first, with a write of no bytes.
for i, key in ipairs(KEYS) do
  if ARGV[4 * i + 1] ~= '' then
    local answer = redis.pcall('SETRANGE', key, 0, '')
    if type(answer) == 'table' and string.find(answer.err, 'OOM', 1, true) then return answer end
    break
  end
end

for i, key in ipairs(KEYS) do
  local step, name, record, ttl = unpack(ARGV, 4 * i - 1, 4 * i + 2)
  if step == 'hold' or step == 'held' then reply[i] = hold(key, step, name, ttl)
  elseif step == 'increment' then reply[i] = increment(key, name, record)
  else reply[i] = change(key, step, name, record, ttl) end
end`);

/**
 * Publishes, on the server that has the roll, so that all messages pass through one place, in one order. It
 * first sets a member's lease (0 removes it, -1 leaves the roll alone). It gives the number of receivers and,
 * if asked, the roll's age and each member with its time left. The roll's start is kept in it as a negative
 * score, under the server's origin: after a failover it starts anew.
 */
export const PUBLISH = script(`
local roll, verb, channel, message, member, lease, wantsRoll = KEYS[1], unpack(ARGV, 3, 8)
local time, since
if lease ~= '-1' or wantsRoll == '1' then
  time = now()
  redis.call('ZREMRANGEBYSCORE', roll, 0, time)
  since = redis.call('ZSCORE', roll, origin)
  if not since then
    since = -time
    redis.call('ZREMRANGEBYSCORE', roll, '-inf', 0)
    redis.call('ZADD', roll, since, origin)
  end
  if lease == '0' then redis.call('ZREM', roll, member) elseif lease ~= '-1' then redis.call('ZADD', roll, time + lease, member) end
end
reply[1] = redis.call(verb, channel, message)
if wantsRoll == '1' then
  reply[2] = time + since
  local members = redis.call('ZRANGEBYSCORE', roll, time, '+inf', 'WITHSCORES')
  for i = 1, #members, 2 do reply[i + 2], reply[i + 3] = members[i], members[i + 1] - time end
end`);
