import { eventually, gate, startRedis } from '@cacheweave/harness';
import { namespace, startCache, useRedis } from '@cacheweave/harness/applications';

const redis = useRedis();
const BIG = 'x'.repeat(20_000);
const OPTIONS = { tags: (key: string) => [key] };

describe.each(['bounded', 'strict'])('%s', (consistency) => {
  const node = (uri?: string, layers = '[redis]', more = '') =>
    startCache(`${redis.at(uri)}c { layers = ${layers}, consistency = ${consistency} }\n${more}`, OPTIONS);

  test('eviction under maxmemory costs hits, and never brings an old value back', async () => {
    const server = await startRedis(['--maxmemory', '3mb', '--maxmemory-policy', 'allkeys-random']);
    // The roll is evicted too, dozens of times, and each time a strict write waits a lease out.
    const shortLease = () => node(server.uri, '[redis]', 'cacheweave.maxStaleness = 100ms');
    const [a, b] = [await shortLease(), await shortLease()];
    const versions = new Map<string, number>();
    for (let step = 0; step < 1500; step++) {
      const key = `k${(step * 7) % 150}`;
      if (step % 4 === 0) {
        versions.set(key, step);
        await (step % 8 ? a.cache.invalidateTags([key]) : a.cache.put(key, [step, BIG]));
      }
      expect((await b.cache.getOrLoad(key, () => [versions.get(key), BIG]))[0]).toBe(versions.get(key));
    }
    expect(await server.admin.info('stats')).not.toContain('evicted_keys:0');
    expect(b.cache.stats().hits).toBeGreaterThan(0);
  });

  test('when Redis is full under noeviction, reads answer and invalidations still land', async () => {
    const server = await startRedis();
    const [a, b] = [await node(server.uri), await node(server.uri, '[memory, redis]')];
    await a.cache.putAll(['by key', 'by put', 'by tag', 'kept'].map((key) => [key, 'old']));
    await b.cache.get('by key');
    await server.admin.config('SET', 'maxmemory', '1');
    await a.cache.invalidate('by key');
    await a.cache.putAll([
      ['by put', 'new'],
      ['no room', 'new'],
    ]);
    expect(await server.admin.exists(`${namespace()}:c:no room`)).toBe(0);
    await a.cache.invalidateTags(['by tag']);
    await eventually(async () => {
      const read = (key: string) => b.cache.getOrLoad(key, () => 'new');
      expect(await Promise.all(['by key', 'by put', 'by tag', 'kept'].map(read))).toEqual([
        'new',
        'new',
        'new',
        'old',
      ]);
    });
    expect(b.app.logs).toContainEqual(
      expect.objectContaining({ code: 'STORE_FAILED', message: expect.stringContaining('OOM') }),
    );
  });

  test('FLUSHALL cannot let in a load that a write had overtaken', async () => {
    const [a, b] = [await node(), await node()];
    const slow = gate();
    const loading = a.cache.getOrLoad('k', () => slow.pass().then(() => 'old'));
    await slow.reached;
    await b.cache.invalidate('k');
    await redis.admin.flushall();
    slow.open();
    await loading;
    expect([await b.cache.getOrLoad('k', () => 'new'), await a.cache.get('k')]).toEqual(['new', 'new']);
  });
});

test('a stall of this process is not an outage, and starts no loads', async () => {
  const { cache, codes, clock } = await startCache(
    `redis { uri = "${redis.uri}", commandTimeout = 300ms }, c.layers = [memory, redis]`,
  );
  const keys = Array.from({ length: 100 }, (_, i) => i);
  await cache.putAll(keys.map((key) => [key, key]));
  await (await startCache(`${redis.at()}c.layers = [redis]`)).cache.put('only in Redis', 1);
  await redis.admin.script('FLUSH');
  const underWay = cache.getOrLoad('only in Redis', () => 'loaded');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1500);
  clock.advance(1500);
  const values = await Promise.all([underWay, ...keys.map((key) => cache.getOrLoad(key, () => 'loaded'))]);
  expect([values, codes()]).toEqual([[1, ...keys], []]);
  expect(cache.stats().layers.memory!.hits).toBe(100);
});

test('tags and invalidateAll take the same commands whatever the number of entries', async () => {
  const server = await startRedis();
  const { cache } = await startCache(`${redis.at(server.uri)}c.layers = [memory, redis]`, {
    tags: () => ['all'],
  });
  const counts = [];
  for (const size of [10, 5000]) {
    await cache.putAll(Array.from({ length: size }, (_, i) => [i, i]));
    await server.admin.config('RESETSTAT');
    await cache.invalidateTags(['all']);
    await cache.invalidateAll();
    counts.push((await server.admin.info('commandstats')).match(/cmdstat_(unlink|scan|get|mget):calls=\d+/g));
  }
  expect(counts).toEqual([['cmdstat_unlink:calls=6'], ['cmdstat_unlink:calls=6']]);
});

test('entries that never expire are reclaimed once they are dead, and so are the markers of their tags', async () => {
  const { cache, clock } = await startCache(`${redis.at()}c { layers = [redis], expireAfterWrite = never }`, {
    tags: (key: number) => [`own ${key}`, key % 2 ? 'odd' : 'even'],
  });
  const kept = (count: number) =>
    eventually(async () => {
      clock.advance('1m');
      const keys = await redis.admin.keys(`${namespace()}:c:*`);
      expect(keys.filter((key) => !/~!(generation|any-)/.test(key))).toHaveLength(count);
    });
  await cache.putAll(Array.from({ length: 1000 }, (_, i) => [i, i]));
  await cache.invalidateTags(['odd']);
  await kept(500 + 501);
  expect(await cache.get(2)).toBe(2);
  await cache.invalidateAll();
  await kept(0);
  await cache.put(1, 1);
  await redis.admin.del(`${namespace()}:c:~1`);
  await kept(0);
});
