/*
 * A write-behind queue is two streams, of writes and of dead letters, a hash that says where each key's latest
 * write is, and the lease of the one consumer. A consumer group would hand one key's writes to several.
 */
import type { QueuedRecord, WriteQueue } from '@cacheweave/core';
import type { Link } from './link';
import { runScript, script, type Argument, type Script } from './scripts';

const STREAM_ID = /^\d{1,19}-\d{1,19}$/;

function queueScript(body: string): Script {
  return script(`
local writes, dead, latest, lease = unpack(KEYS)
local function entry(stream, id)
  local found = redis.call('XRANGE', stream, id, id)[1]
  return found and found[2]
end
local function append(key, record)
  redis.call('HSET', latest, key, 'w' .. redis.call('XADD', writes, '*', 'key', key, 'record', record))
end
-- The lease has its end in it: with an expiry of Redis's own, a volatile eviction policy would pick it.
local function holder()
  local ending, consumer = string.match(redis.call('GET', lease) or '', '^(%d+) (.*)$')
  return ending and tonumber(ending) > now() and consumer
end
-- A script that has written may go on past maxmemory, and a full Redis needs its queue emptied.
local function ignoreMaxmemory() redis.call('XDEL', writes, '0-1') end
${body}`);
}

const ADD = queueScript(`
if redis.call('XLEN', writes) + redis.call('XLEN', dead) + (#ARGV - 3) / 2 > tonumber(ARGV[3]) then return {0} end
for i = 4, #ARGV, 2 do append(ARGV[i], ARGV[i + 1]) end
reply = {1}`);

const LATEST = queueScript(`
for i = 3, #ARGV do
  local place = redis.call('HGET', latest, ARGV[i])
  local fields = place and entry(string.sub(place, 1, 1) == 'w' and writes or dead, string.sub(place, 2))
  reply[i - 2] = fields and fields[4] or false
end`);

const TAKE = queueScript(`
local consumer, ttl, count = unpack(ARGV, 3, 5)
if (holder() or consumer) ~= consumer then return {} end
if ttl == '0' then redis.call('UNLINK', lease) return {{}} end
if redis.call('XLEN', writes) == 0 then return {{}} end
ignoreMaxmemory()
redis.call('SET', lease, string.format('%.0f %s', now() + ttl, consumer))
reply = {count == '0' and {} or redis.call('XRANGE', writes, '-', '+', 'COUNT', count)}`);

const FINISH = queueScript(`
local consumer, isDead, reason = unpack(ARGV, 3, 5)
if holder() ~= consumer then return {0} end
for i = 6, #ARGV do
  local fields = entry(writes, ARGV[i])
  if fields then
    redis.call('XDEL', writes, ARGV[i])
    local id = isDead == '1' and redis.call('XADD', dead, '*', 'key', fields[2], 'record', fields[4], 'reason', reason)
    if redis.call('HGET', latest, fields[2]) == 'w' .. ARGV[i] then
      if id then redis.call('HSET', latest, fields[2], 'd' .. id) else redis.call('HDEL', latest, fields[2]) end
    end
  end
end
reply = {1}`);

const DEAD_LETTERS = queueScript(`reply = redis.call('XRANGE', dead, ARGV[3], '+', 'COUNT', ARGV[4])`);

const EXHUME = queueScript(`
for i = 4, #ARGV do
  local fields = entry(dead, ARGV[i])
  if fields then
    redis.call('XDEL', dead, ARGV[i])
    if redis.call('HGET', latest, fields[2]) == 'd' .. ARGV[i] then
      if ARGV[3] == '1' then append(fields[2], fields[4]) else redis.call('HDEL', latest, fields[2]) end
      reply[#reply + 1] = fields[2]
    end
  end
end`);

const SIZE = queueScript(`reply = {redis.call('XLEN', writes), redis.call('XLEN', dead)}`);
const SETTINGS = queueScript(`reply = {redis.call('INFO', 'memory') .. redis.call('INFO', 'persistence')}`);

type StreamEntry = [id: Buffer, fields: Buffer[]];

export class RedisQueue implements WriteQueue {
  private readonly keys: string[];

  constructor(
    private readonly link: Link,
    prefix: string,
  ) {
    this.keys = ['writes', 'dead', 'latest', 'consumer'].map((name) => prefix + name);
  }

  async add(writes: readonly Pick<QueuedRecord, 'key' | 'record'>[], limit: number): Promise<boolean> {
    const [isAdded] = await this.run(ADD, [limit, ...writes.flatMap(({ key, record }) => [key, record])]);
    return isAdded === 1;
  }

  async latest(keys: readonly string[]): Promise<(Buffer | undefined)[]> {
    // Not from a primary that has been demoted, which may lag.
    const records = await runScript(this.link, LATEST, this.keys, true, keys);
    return keys.map((_, index) => (records[index] as Buffer | null) ?? undefined);
  }

  async take(consumer: string, ttl: number, count: number): Promise<QueuedRecord[] | undefined> {
    const [page] = await this.run(TAKE, [consumer, ttl, count]);
    return (page as StreamEntry[] | undefined)?.map(recordOf);
  }

  async finish(consumer: string, ids: readonly string[], reason?: string): Promise<boolean> {
    const [isDone] = await this.run(FINISH, [consumer, Number(reason !== undefined), reason ?? '', ...ids]);
    return isDone === 1;
  }

  async deadLetters(after: string | undefined, count: number): Promise<QueuedRecord[]> {
    if (after !== undefined && !STREAM_ID.test(after)) return [];
    const page = await this.run(DEAD_LETTERS, [after === undefined ? '-' : `(${after}`, count]);
    return (page as StreamEntry[]).map(recordOf);
  }

  async exhume(ids: readonly string[], requeue: boolean): Promise<string[]> {
    // Redis would take `-`, or a time alone, for a range.
    const keys = await this.run(EXHUME, [Number(requeue), ...ids.filter((id) => STREAM_ID.test(id))]);
    return keys.map(String);
  }

  async size(): Promise<{ queued: number; dead: number }> {
    const [queued, dead] = await this.run(SIZE, []);
    return { queued: Number(queued), dead: Number(dead) };
  }

  async weakness(): Promise<string | undefined> {
    const info = String((await this.run(SETTINGS, []))[0]);
    const remedies = [
      /^maxmemory:[1-9]/m.test(info) &&
        /^maxmemory_policy:allkeys/m.test(info) &&
        'Redis may evict any key; set its maxmemory-policy to a volatile one, or to noeviction.',
      /^aof_enabled:0/m.test(info) && 'Redis has no append-only file; set its appendonly to yes.',
    ];
    return remedies.filter(Boolean).join(' ') || undefined;
  }

  private run(which: Script, values: readonly Argument[]): Promise<unknown[]> {
    return runScript(this.link, which, this.keys, false, values);
  }
}

function recordOf([id, [, key, , record, , reason]]: StreamEntry): QueuedRecord {
  return { id: String(id), key: String(key), record: record ?? Buffer.alloc(0), reason: reason?.toString() };
}
