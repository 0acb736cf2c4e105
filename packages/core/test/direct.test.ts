import { Cache, LayeredCache } from '@cacheweave/core';
import { gate, rejection } from '@cacheweave/harness';
import { namespace, startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { LAYERS } from './topologies';

const redis = useRedis();

describe.each(LAYERS)('layers = %s', (layers) => {
  const open = (options = {}, extra = '') =>
    startCache(`${layers === '[memory]' ? '' : redis.at()}c.layers = ${layers}\n${extra}`, options);
  const entries = (...keys: unknown[]) => keys.map((key) => [key, `of ${String(key)}`] as const);

  test('puts, gets and invalidates', async () => {
    const { cache } = await open();
    await cache.putAll([...entries('a', 'b', 'c', 'd'), ['a', 'later']]);
    await cache.invalidate('b');
    await cache.put('c', undefined);
    expect([...(await cache.getAll(['d', 'c', 'b', 'a']))]).toEqual([
      ['d', 'of d'],
      ['a', 'later'],
    ]);
    await cache.invalidateKeys(new Set(['a']));
    expect(await cache.get('a')).toBeUndefined();
    await cache.invalidateAll();
    expect(await cache.get('d')).toBeUndefined();
  });

  test('takes empty batches', async () => {
    const { cache, codes } = await open();
    const load = jest.fn();
    await Promise.all([cache.putAll([]), cache.invalidateKeys([])]);
    expect([await cache.getAll([]), await cache.getAllOrLoad([], load), load.mock.calls, codes()]).toEqual([
      new Map(),
      new Map(),
      [],
      [],
    ]);
  });

  test('getAllOrLoad loads each missing key once, and shares loads with getOrLoad', async () => {
    const { cache } = await open();
    await cache.put([1], 'cached');
    const slow = gate();
    const single = cache.getOrLoad([2], () => slow.pass().then(() => 'shared'));
    await slow.reached;
    const load = jest.fn(() => new Map([[[3], 'loaded']]));
    const batch = cache.getAllOrLoad([[3], [1], [2], [3], [4]], load);
    slow.open();
    expect([...(await batch).values()]).toEqual(['loaded', 'cached', 'shared', 'loaded']);
    expect(load.mock.calls).toEqual([[[[3], [4]]]]);
    expect([await single, await cache.get([3])]).toEqual(['shared', 'loaded']);
  });

  test('a failed batch load reaches the caller unwrapped, and caches nothing', async () => {
    const { cache } = await open();
    const failure = new Error('down');
    expect(await rejection(cache.getAllOrLoad(['a', 'b'], () => Promise.reject(failure)))).toBe(failure);
    expect(cache.stats()).toMatchObject({ loads: 2, loadFailures: 2 });
    expect(await redis.admin.keys(`${namespace()}:c:[ab]`)).toEqual([]);
  });

  test('loading one key may read another', async () => {
    const { cache } = await open();
    expect(await cache.getOrLoad('a', async () => `${await cache.getOrLoad('b', () => 'b')}a`)).toBe('ba');
  });

  test('invalidates by tag, and leaves the rest', async () => {
    const { cache } = await open({ tags: (key: string, value: string) => [key.charAt(0), value] });
    await cache.putAll(entries('a1', 'a2', 'b1', 'b2'));
    await cache.invalidateTags(['a', 'of b1']);
    await cache.put('a2', 'again');
    expect([...(await cache.getAll(['a1', 'a2', 'b1', 'b2'])).keys()]).toEqual(['a2', 'b2']);
  });

  test('invalidates by pattern, in which only the star is special', async () => {
    const { cache } = await open();
    const long = 'x'.repeat(500);
    const [gone, kept] = [
      ['user:1:a', 'user::a', `user:${long}:a`, 'a*b', '[x]?', '~%\n', ['t', 1]],
      ['user:1:b', 'user:a', 'a-b', 'x!', `other:${long}`, ['u', 1]],
    ];
    await cache.putAll(entries(...gone, ...kept));
    for (const pattern of ['user:*:a', 'a\\*b', '[x]?', '~%*', '["t",*'])
      await cache.invalidateMatching(pattern);
    expect([...(await cache.getAll([...gone, ...kept])).keys()]).toEqual(kept);
  });

  test('a pattern also stops a load that is under way', async () => {
    const { cache } = await open();
    const slow = gate();
    const loading = cache.getOrLoad('user:1', () => slow.pass().then(() => 'old'));
    await slow.reached;
    await cache.invalidateMatching('user:*');
    slow.open();
    await loading;
    expect(await cache.get('user:1')).toBeUndefined();
  });

  test('keyMapper reduces keys that could not be used otherwise', async () => {
    class UserId {
      constructor(readonly id: number) {}
    }
    const { cache } = await open({ keyMapper: (key: UserId) => key.id });
    await cache.put(new UserId(1), 'one');
    expect([await cache.get(new UserId(1)), await cache.get(new UserId(2))]).toEqual(['one', undefined]);
  });

  test('stores with a jitter that gives fractions of a millisecond', async () => {
    const { cache, codes } = await open({}, 'c.expireAfterWrite = 100001.5ms, c.jitter = 37%');
    await cache.putAll(entries(1, 2, 3));
    expect([(await cache.getAll([1, 2, 3])).size, codes()]).toEqual([3, []]);
  });

  test('a value whose tags or expiry cannot be worked out is returned, not cached, and reported', async () => {
    const { cache, app } = await open({ expireAfter: () => 60 });
    expect([await cache.getOrLoad('k', () => 'v'), await cache.get('k')]).toEqual(['v', undefined]);
    expect(app.logs).toEqual([
      expect.objectContaining({ cache: 'c', message: expect.stringContaining('not a duration') }),
    ]);
  });
});

test('counts by layer', async () => {
  const config = `${redis.at()}c.layers = [memory, redis]`;
  await (await startCache(config)).cache.put('known', 1);
  const { cache } = await startCache(config);
  for (const key of ['known', 'known', 'new']) await cache.getOrLoad(key, () => 2);
  expect(cache.stats()).toEqual({
    ...{
      hits: 2,
      misses: 1,
      joined: 0,
      loads: 1,
      loadFailures: 0,
      refreshes: 0,
      staleServes: 0,
      unstorable: 0,
    },
    ...{ refusedFills: 0, audits: 0, staleEntries: 0 },
    layers: {
      memory: { hits: 1, misses: 2, errors: 0, size: 2, evictions: 0 },
      redis: { hits: 1, misses: 1, errors: 0 },
    },
  });
});

test('two caches that load one key at the same moment each get their own result', async () => {
  @Cache('a')
  class A extends LayeredCache<string, string> {}
  @Cache('b')
  class B extends LayeredCache<string, string> {}
  const app = await startShop([A, B], `${redis.at()}cacheweave.defaults.layers = [memory, redis]`);
  expect(
    await Promise.all([A, B].map((type) => app.get(type).getOrLoad('x', async () => type.name))),
  ).toEqual(['A', 'B']);
});

test('refuses bad arguments with the cause and the fix', async () => {
  const { cache } = await startCache('');
  const endless = (function* () {
    for (let i = 0; ; i++) yield i;
  })();
  const messageOf = async (call: Promise<unknown>) => (await rejection(call)).message;
  expect(await messageOf(cache.invalidateKeys('abc'))).toContain('not a list');
  expect(await messageOf(cache.getAll(endless))).toContain('more than 100000 keys');
  expect(await messageOf(cache.invalidateMatching('*'.repeat(2000)))).toContain('1024');
  expect(await messageOf(cache.invalidateTags(['a']))).toContain('the tags option');
  expect(await messageOf(cache.getAllOrLoad([1], () => ['ab'] as any))).toContain('gave no Map');
  expect(await messageOf(new (cache.constructor as any)().get('a'))).toContain('not made by an application');
});

test('a load that more writes overtook than are remembered is still not stored', async () => {
  const { cache } = await startCache('');
  const slow = gate();
  const loading = cache.getOrLoad('k', () => slow.pass().then(() => 'old'));
  await cache.invalidate('k');
  for (let round = 0; round < 5; round++)
    await cache.invalidateKeys(Array.from({ length: 9000 }, (_, i) => `${round}:${i}`));
  slow.open();
  await loading;
  expect(await cache.get('k')).toBeUndefined();
  expect([await cache.getOrLoad('k', () => 'new'), await cache.get('k')]).toEqual(['new', 'new']);
});
