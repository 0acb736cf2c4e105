import { eventually } from '@cacheweave/harness';
import { namespace, startCache, useRedis } from '@cacheweave/harness/applications';

const redis = useRedis();
const layered = (extra: string, options = {}) =>
  startCache(`${redis.at()}c { layers = [memory, redis]\n${extra} }`, options);
const minutesLeft = async (key: string) =>
  Math.round((await redis.admin.pttl(`${namespace()}:c:${key}`)) / 60_000);

test('an entry lives an hour by default', async () => {
  const { cache, clock } = await startCache('');
  await cache.put('k', 1);
  clock.advance(3_599_999);
  expect(await cache.get('k')).toBe(1);
  clock.advance(1);
  expect(await cache.get('k')).toBeUndefined();
});

test("memory keeps its own limit where that is shorter than Redis's", async () => {
  const { cache, clock } = await layered('expireAfterWrite = 10m, redis.expireAfterWrite = 30m');
  await cache.put('k', 1);
  expect(await minutesLeft('k')).toBe(30);
  for (const step of ['9m', '1m', '9m', '1m']) {
    clock.advance(step);
    await cache.get('k');
  }
  expect(cache.stats().layers).toMatchObject({ memory: { hits: 2 }, redis: { hits: 2 } });
});

test('a copy never outlives the entry that it was copied from, or written beside', async () => {
  const settings = 'expireAfterWrite = 1h, redis.expireAfterWrite = 10m';
  const writer = await layered(settings);
  await writer.cache.put('k', 1);
  await redis.admin.pexpire(`${namespace()}:c:k`, 120_000);
  const reader = await layered(settings);
  await reader.cache.get('k');
  reader.clock.advance('2m');
  writer.clock.advance('10m');
  for (const { cache } of [reader, writer]) {
    await cache.get('k');
    expect(cache.stats().layers.memory!.hits).toBe(0);
  }
});

test('expireAfter gives each entry its own life, within a layer’s own limit', async () => {
  const { cache, clock } = await layered('memory.expireAfterWrite = 5m', {
    expireAfter: (key: string) => key,
  });
  await cache.putAll([
    ['2m', 1],
    ['3h', 1],
    ['never', 1],
  ]);
  expect([await minutesLeft('2m'), await minutesLeft('3h')]).toEqual([2, 180]);
  expect(await redis.admin.pttl(`${namespace()}:c:never`)).toBe(-1);
  clock.advance('3m');
  expect(cache.stats().layers.memory!.size).toBe(2);
  clock.advance('3m');
  expect(cache.stats().layers.memory!.size).toBe(0);
});

test('expireMissingAfter is the life of nothing, in every layer', async () => {
  const { cache, clock } = await layered('expireMissingAfter = 2m');
  await cache.getOrLoad('k', () => null);
  expect(await minutesLeft('k')).toBe(2);
  expect(await (await layered('expireMissingAfter = 2m')).cache.getOrLoad('k', () => 'loaded')).toBeNull();
  expect(await (await layered('')).cache.get('k')).toBeUndefined();
  clock.advance('3m');
  expect(cache.stats().layers.memory!.size).toBe(0);
});

test.each(['20%', '0.2', '20m'])('jitter = %s spreads expiry, and only shortens it', async (jitter) => {
  const { cache, clock } = await startCache(`c { expireAfterWrite = 100m, jitter = ${jitter} }`);
  const keys = Array.from({ length: 500 }, (_, i) => i);
  await cache.putAll(keys.map((key) => [key, key]));
  const alive = async (after: string) => (clock.advance(after), (await cache.getAll(keys)).size);
  expect(await alive('80m')).toBe(500);
  const half = await alive('10m');
  expect(half > 100 && half < 400).toBe(true);
  expect(await alive('10m')).toBe(0);
});

describe('expireAfterAccess in Redis', () => {
  const open = (write: string) =>
    startCache(`${redis.at()}c { layers = [redis], expireAfterAccess = 10m, expireAfterWrite = ${write} }`);

  test.each(['1h', 'never'])('a read renews the entry (expireAfterWrite = %s)', async (write) => {
    const { cache } = await open(write);
    await cache.put('k', 1);
    expect(await minutesLeft('k')).toBe(10);
    await redis.admin.pexpire(`${namespace()}:c:k`, 60_000);
    expect([await cache.get('k'), await minutesLeft('k')]).toEqual([1, 10]);
  });

  test('but never past expireAfterWrite', async () => {
    const { cache } = await open('1h');
    await cache.put('k', 1);
    const [deadline] = await redis.admin.keys(`${namespace()}:c:~!deadline:*`);
    expect(Math.round((await redis.admin.pttl(deadline!)) / 60_000)).toBe(60);
    await redis.admin.pexpire(deadline!, 180_000);
    expect([await cache.get('k'), await minutesLeft('k')]).toEqual([1, 3]);
    await redis.admin.pexpire(deadline!, 1);
    await eventually(async () => expect(await cache.get('k')).toBeUndefined());
  });
});
