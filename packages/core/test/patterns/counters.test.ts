import { withTenant } from '@cacheweave/core';
import { eventually, proxyTo, rejection } from '@cacheweave/harness';
import { startCache, useRedis } from '@cacheweave/harness/applications';
import { RedisClient } from '@cacheweave/redis';
import { TOPOLOGIES } from '../topologies';
import { MINUTE, world } from './world';

const redis = useRedis();
beforeEach(() => redis.ageRoll());

describe.each(TOPOLOGIES)('a counter on $name', (topology) => {
  async function open(settings = '', options = {}) {
    const w = world(redis, topology, settings, options);
    return { ...w, ...(await w.node()) };
  }

  test('gives each of 300 concurrent callers a sum of its own', async () => {
    const { cache, node } = await open();
    const caches = topology.isShared ? [cache, (await node()).cache, (await node()).cache] : [cache];
    const sums = await Promise.all(
      Array.from({ length: 300 }, (_, i) => caches[i % caches.length].increment('n')),
    );
    expect(sums.sort((a, b) => a - b)).toEqual(sums.map((_, index) => index + 1));
    expect([await cache.decrement('n', 301), await caches.at(-1).get('n')]).toEqual([-1, -1]);
  });

  test('expires from its first change, however often it counts', async () => {
    const { cache, elapse } = await open('expireAfterWrite = 10m');
    const sums = [];
    for (let i = 0; i < 4; i++) sums.push([await cache.increment('n'), await elapse(4 * MINUTE)][0]);
    expect(sums).toEqual([1, 2, 3, 1]);
  });

  test('goes on from a number that was loaded, and is never read from a copy', async () => {
    const { cache, rows, table } = await open();
    table.set('n', 40);
    const reads = [await rows.find('n')];
    for (let i = 0; i < 2; i++) reads.push([await cache.increment('n'), await rows.find('n')][1]);
    expect(reads).toEqual([40, 41, 42]);
  });

  test('is reset by every kind of invalidation, and is kept apart by tenant', async () => {
    const { cache } = await open('', { tenantScoped: true });
    await withTenant('other', () => cache.increment('n', 5));
    await withTenant('a', async () => {
      for (const [reset, argument] of [
        ['invalidate', 'n'],
        ['invalidateTags', ['tag:n']],
        ['invalidateMatching', '*'],
        ['invalidateAll'],
      ]) {
        expect(await cache.increment('n', 2)).toBe(2);
        await cache[reset as string](argument);
      }
    });
    expect(await withTenant('other', () => cache.increment('n'))).toBe(6);
  });

  test('refuses what is no whole number, and keeps its value', async () => {
    const { cache } = await open();
    await cache.put('text', '7');
    await cache.increment('n', Number.MAX_SAFE_INTEGER);
    const calls = [
      cache.increment('text'),
      cache.increment('n'),
      cache.increment('m', 0.5),
      cache.decrement('m', '1'),
      cache.increment('m', NaN),
    ];
    for (const { code } of await Promise.all(calls.map(rejection))) expect(code).toBe('ARGUMENT_INVALID');
    expect([...(await cache.getAll(['text', 'n', 'm'])).values()]).toEqual(['7', Number.MAX_SAFE_INTEGER]);
  });
});

test("a counter that replaces a put clears another node's copy, and then takes two commands", async () => {
  const open = () => startCache(`${redis.at()}c.layers = [memory, redis]`);
  const [a, b] = [await open(), await open()];
  await b.cache.put('n', 1);
  await a.cache.increment('n');
  await eventually(async () => expect(await b.cache.get('n')).toBe(2));
  const sent = jest.spyOn(a.app.get(RedisClient), 'sendCommand');
  await a.cache.increment('n');
  expect([
    sent.mock.calls.filter(([{ args }]) => !args.join().includes(':beat:')).length,
    await b.cache.get('n'),
  ]).toEqual([2, 3]);
});

test('without Redis a change throws, and the count is there when Redis is back', async () => {
  const proxy = await proxyTo(redis.port);
  const { cache } = await startCache(`${redis.at(proxy.uri)}c.layers = [memory, redis]`);
  await cache.increment('n');
  proxy.cut();
  expect((await rejection(cache.increment('n'))).code).toBe('COUNTER_FAILED');
  proxy.restore();
  await eventually(async () => expect(await cache.get('n')).toBe(1));
});

test('a cache whose values come from a source holds no counters, and one that is off keeps none', async () => {
  expect((await rejection((await startCache('c.staleIfError = 1m')).cache.increment('n'))).message).toMatch(
    /cannot hold counters/,
  );
  const { cache } = await startCache('c.enabled = false');
  expect([await cache.increment('n'), await cache.increment('n', 2)]).toEqual([1, 2]);
});

test('counting does not draw the jitter again', async () => {
  const { cache, clock } = await startCache('c { expireAfterWrite = 100s, jitter = 50% }');
  const random = jest.spyOn(Math, 'random').mockReturnValueOnce(0).mockReturnValue(0.99);
  await cache.increment('n');
  await cache.increment('n');
  random.mockRestore();
  clock.advance('99s');
  expect(await cache.get('n')).toBe(2);
});
