import { Cache, Cacheable, Component, withCacheControl } from '@cacheweave/core';
import { eventually, gate, proxyTo, rejection, settle } from '@cacheweave/harness';
import { namespace, startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { MemoryCache } from '@cacheweave/memory';
import { BOUNDED, TOPOLOGIES } from '../topologies';
import { MINUTE, world } from './world';

const redis = useRedis();
beforeEach(() => redis.ageRoll());
const DOWN = new Error('down');
const WRITES = ['put', 'byKey', 'byTag', 'byAll'] as const;

describe.each(TOPOLOGIES)('refreshAfterWrite on $name', (topology) => {
  async function aged(settings = '') {
    const w = world(redis, topology, `refreshAfterWrite = 1m, ${settings}`);
    const node = await w.node();
    await node.rows.find('1');
    w.table.set('1', 'v2');
    await w.elapse(2 * MINUTE);
    return { ...w, ...node };
  }

  test.each(['', 'expireAfterWrite = never', 'expireAfterAccess = 10m'])(
    'answers 50 calls at once and loads once (%s)',
    async (settings) => {
      const { rows, pause, loads, top } = await aged(settings);
      const slow = pause();
      expect(new Set(await Promise.all(Array.from({ length: 50 }, () => rows.find('1'))))).toEqual(
        new Set(['v1']),
      );
      await slow.reached;
      expect(await rows.find('1')).toBe('v1');
      slow.open();
      await eventually(async () => expect(await rows.find('1')).toBe('v2'));
      expect([loads.length, top.stats().refreshes, top.stats().staleServes]).toEqual([2, 1, 0]);
    },
  );

  test.each(WRITES)('does not store a refresh that %s overtook', async (write) => {
    const { rows, pause, node } = await aged();
    const slow = pause();
    await rows.find('1');
    await slow.reached;
    await rows[write]('1', 'v3');
    expect(await rows.find('1')).toBe('v3');
    slow.open();
    await settle();
    expect([await rows.find('1'), await (await node()).rows.find('1')]).toEqual(['v3', 'v3']);
  });

  test('removes an entry whose row is gone', async () => {
    const { rows, table } = await aged();
    table.delete('1');
    await eventually(async () => expect(await rows.find('1')).toBeUndefined());
  });

  test('keeps the entry when the load fails, and pauses before the next attempt', async () => {
    const { rows, table, loads, codes, elapse } = await aged();
    table.set('1', DOWN);
    await rows.find('1');
    await eventually(() => expect(codes()).toEqual(['LOAD_FAILED']));
    table.set('1', 'v3');
    for (let i = 0; i < 5; i++) expect(await rows.find('1')).toBe('v1');
    expect(loads.length).toBe(2);
    await elapse(5000);
    await eventually(async () => expect(await rows.find('1')).toBe('v3'));
  });

  test('refreshes the aged keys of a batch in one load', async () => {
    const { rows, table, loads, elapse } = await aged();
    table.set('2', 'a').set('3', 'b');
    await rows.find('2');
    await elapse(2 * MINUTE);
    await rows.find('3');
    expect([...(await rows.findAll(['1', '2', '3'])).values()]).toEqual(['v1', 'a', 'b']);
    await eventually(() => expect(loads.at(-1)).toBe('1,2'));
  });
});

describe.each(TOPOLOGIES.filter(({ isShared }) => isShared))('on three nodes with $name', (topology) => {
  test('there is one refresh, and a copy is as old as its original', async () => {
    const w = world(redis, topology, 'refreshAfterWrite = 1m');
    const nodes = [await w.node(), await w.node(), await w.node()];
    await nodes[0]!.rows.find('1');
    await w.elapse(40_000);
    const readAll = () => Promise.all(nodes.map(({ rows }) => rows.find('1')));
    await readAll();
    w.table.set('1', 'v2');
    await w.elapse(40_000);
    const slow = w.pause();
    expect(await readAll()).toEqual(['v1', 'v1', 'v1']);
    await slow.reached;
    expect(nodes.map(({ top }) => top.stats().refreshes).sort()).toEqual([0, 0, 1]);
    slow.open();
    await eventually(async () => expect(await readAll()).toEqual(['v2', 'v2', 'v2']));
    expect(w.loads.length).toBe(2);
  });
});

describe.each(BOUNDED)('expired values on $name', (topology) => {
  async function expired(settings = '') {
    const w = world(redis, topology, `expireAfterWrite = 1m, staleIfError = 10m, ${settings}`);
    const node = await w.node();
    await node.rows.find('1');
    await w.elapse(2 * MINUTE);
    return { ...w, ...node };
  }

  test('are not served while the source works, nor by get', async () => {
    const { rows, table, cache, top } = await expired();
    table.set('1', 'v2');
    expect([await cache.get('1'), await rows.find('1'), top.stats().staleServes]).toEqual([
      undefined,
      'v2',
      0,
    ]);
  });

  test('are served when the load fails, with a pause between attempts, and no longer than staleIfError', async () => {
    const { rows, table, loads, elapse, top, codes } = await expired();
    table.set('1', DOWN);
    const onRead = jest.fn();
    expect(await withCacheControl({ onRead }, () => Promise.all([rows.find('1'), rows.find('1')]))).toEqual([
      'v1',
      'v1',
    ]);
    expect([await rows.find('1'), loads.length, top.stats().staleServes, codes()]).toEqual([
      'v1',
      2,
      3,
      ['LOAD_FAILED'],
    ]);
    expect(onRead.mock.calls.map(([{ isStale }]) => isStale)).toEqual([true, true]);
    await elapse(5000);
    expect([await rows.find('1'), loads.length]).toEqual(['v1', 3]);
    await elapse(9 * MINUTE);
    expect(await rejection(rows.find('1'))).toBe(DOWN);
  });

  test('are not served once the source has said that the row is gone', async () => {
    const { rows, table } = await expired();
    table.delete('1');
    expect(await rows.find('1')).toBeUndefined();
    table.set('1', DOWN);
    expect(await rejection(rows.find('1'))).toBe(DOWN);
  });

  test.each(WRITES.slice(1))(
    'are not served after %s, even in the middle of the load or of a pause',
    async (write) => {
      const { rows, table, pause } = await expired();
      table.set('1', DOWN);
      const slow = pause();
      const during = rejection(rows.find('1'));
      await slow.reached;
      await rows[write]('1', 'v2');
      slow.open();
      expect([await during, await rows.find('1')]).toEqual([DOWN, 'v2']);
    },
  );

  test('fail a batch only if a key has none', async () => {
    const { rows, table } = await expired();
    table.set('1', DOWN).set('2', DOWN);
    expect(await rejection(rows.findAll(['1', '2']))).toBe(DOWN);
    expect(await rows.findAll(['1'])).toEqual(new Map([['1', 'v1']]));
  });

  test('are served after softTimeout, at once to those who come later, and the load is stored', async () => {
    const { rows, table, pause, clock, loads } = await expired('softTimeout = 100ms');
    table.set('1', 'v2');
    const slow = pause();
    const first = rows.find('1');
    await slow.reached;
    clock.advance(100);
    expect([await first, await rows.find('1')]).toEqual(['v1', 'v1']);
    slow.open();
    await eventually(async () => expect(await rows.find('1')).toBe('v2'));
    expect(loads.length).toBe(2);
  });

  test('leave a caller to wait past softTimeout if its key was invalidated', async () => {
    const { rows, pause, clock } = await expired('softTimeout = 100ms');
    await rows.byTag('1', 'v2');
    const slow = pause();
    const reading = rows.find('1');
    await slow.reached;
    clock.advance(100);
    await settle();
    slow.open();
    expect(await reading).toBe('v2');
  });

  test('a load that fails after softTimeout is logged, and rejects nobody', async () => {
    const { rows, table, pause, clock, codes } = await expired('softTimeout = 100ms');
    table.set('1', DOWN);
    const slow = pause();
    const reading = rows.find('1');
    await slow.reached;
    clock.advance(100);
    expect(await reading).toBe('v1');
    slow.open();
    await eventually(() => expect(codes()).toEqual(['LOAD_FAILED']));
  });
});

describe('across nodes', () => {
  const STALE = 'expireAfterWrite = 1m, staleIfError = 10m';

  test("one node's failure pauses the others, which serve the value from Redis", async () => {
    const w = world(redis, BOUNDED[2]!, STALE);
    const [a, b] = [await w.node(), await w.node()];
    await a.rows.find('1');
    await w.elapse(2 * MINUTE);
    w.table.set('1', DOWN);
    expect([await a.rows.find('1'), await b.rows.find('1'), w.loads.length]).toEqual(['v1', 'v1', 2]);
  });

  test('a node that is cut off serves nothing that it cannot vouch for', async () => {
    const w = world(redis, BOUNDED[2]!, STALE);
    const proxy = await proxyTo(redis.port);
    const [a, b] = [await w.node([], proxy.uri), await w.node()];
    await a.rows.find('1');
    proxy.cut();
    await b.rows.byKey('1', 'v2');
    await w.elapse(2 * MINUTE);
    w.table.set('1', DOWN);
    expect(await rejection(a.rows.find('1'))).toBe(DOWN);
  });

  test.each(['[redis]', '[memory, redis]'])(
    'a node without staleIfError takes an expired entry for a miss (%s)',
    async (layers) => {
      const open = (more: string) => startCache(`${redis.at()}c { layers = ${layers}, ${more} }`);
      await (await open(STALE)).cache.put('k', 'old');
      await redis.elapse(2 * MINUTE);
      expect(await (await open('')).cache.getOrLoad('k', () => 'new')).toBe('new');
    },
  );

  test('a refresh is taken over when its node dies', async () => {
    const proxy = await proxyTo(redis.port);
    const open = (uri?: string) =>
      startCache(`${redis.at(uri)}c { layers = [redis], refreshAfterWrite = 1m }`);
    const [a, b, never] = [await open(proxy.uri), await open(), gate()];
    await a.cache.put('k', 'old');
    await redis.elapse(2 * MINUTE);
    await a.cache.getOrLoad('k', never.pass);
    await never.reached;
    proxy.cut();
    await eventually(async () => expect(await b.cache.getOrLoad('k', () => 'new')).toBe('new'));
    await eventually(async () => expect(await redis.admin.keys(`${namespace()}:c:~!reload*`)).toEqual([]));
  });
});

test('a synchronous method is refreshed after it has returned, and is served stale', async () => {
  @Cache('c')
  class Near extends MemoryCache<string, number> {}
  let source = () => 1;
  @Component()
  class Service {
    @Cacheable(Near)
    find(_id: string): number {
      return source();
    }
  }
  const app = await startShop(
    [Service],
    'c { refreshAfterWrite = 1m, expireAfterWrite = 5m, staleIfError = 1h }',
  );
  const find = () => app.get(Service).find('k');
  find();
  source = () => 2;
  app.clock.advance('2m');
  expect([find(), find(), (await settle(), find())]).toEqual([1, 1, 2]);
  source = jest.fn(() => JSON.parse('{'));
  app.clock.advance('6m');
  expect([find(), find()]).toEqual([2, 2]);
  expect(source).toHaveBeenCalledTimes(1);
});

test('a refresh is not stored if its caller has changed the key meanwhile', async () => {
  const { cache, clock, codes } = await startCache('c.refreshAfterWrite = 1m');
  const [key, slow] = [{ id: 1 }, gate()];
  await cache.put(key, 'of 1');
  clock.advance('2m');
  await cache.getOrLoad(key, () => slow.pass().then(() => `of ${key.id}`));
  await slow.reached;
  key.id = 2;
  slow.open();
  await settle();
  expect([await cache.get({ id: 1 }), codes()]).toEqual(['of 1', ['LOAD_FAILED']]);
});

test('no more than 1,000 keys are refreshed at a time', async () => {
  const { cache, clock } = await startCache('c.refreshAfterWrite = 1m');
  const keys = Array.from({ length: 1500 }, (_, index) => index);
  await cache.putAll(keys.map((key) => [key, 'old']));
  clock.advance('2m');
  const load = jest.fn(gate().pass);
  for (const key of keys) await cache.getOrLoad(key, load);
  expect(load).toHaveBeenCalledTimes(1000);
});

test('a refresh that finds nothing leaves the put that overtook it', async () => {
  const [{ cache, clock }, slow] = [await startCache('c.refreshAfterWrite = 1m'), gate()];
  await cache.put('k', 'old');
  clock.advance('2m');
  await cache.getOrLoad('k', slow.pass);
  await slow.reached;
  await cache.put('k', 'new');
  slow.open();
  await settle();
  expect(await cache.get('k')).toBe('new');
});
