import {
  Cache,
  CacheRegistry,
  CacheWarm,
  Cacheable,
  Component,
  LayeredCache,
  withTenant,
} from '@cacheweave/core';
import { eventually, gate, rejection, settle } from '@cacheweave/harness';
import { startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { ManualClock } from '@cacheweave/testing';
import { LAYERS } from '../topologies';

const redis = useRedis();

/** Nodes on one clock that warm the keys 0 to 9, with whatever `load` gives. */
function site(config: string, load: (id: number) => unknown) {
  const [clock, registries] = [new ManualClock(), [] as CacheRegistry[]];
  @Cache('c')
  class Pages extends LayeredCache<number, unknown> {}
  @Component()
  class Service {
    ids: number[] = [];
    constructor(registry: CacheRegistry) {
      registries.push(registry);
    }
    init() {
      this.ids = registries.at(-1)!.isReady ? [] : [...Array(10).keys()];
    }
    @Cacheable(Pages)
    async find(id: number) {
      return load(id);
    }
    @CacheWarm(Pages)
    async *all() {
      for (const id of this.ids) yield () => this.find(id);
    }
  }
  const node = async () => {
    const app = await startShop([Service], config, { clock });
    return {
      app,
      cache: app.get(Pages),
      runs: () => app.logs.filter(({ message }) => message === 'Warming has ended.').length,
    };
  };
  return { clock, registries, node, Service };
}

test('the start and readiness wait for warming, which runs a few tasks at a time and logs its progress', async () => {
  const slow = gate();
  const load = jest.fn((id) => slow.pass().then(() => id));
  const { node, registries, clock } = site('c.warm.concurrency = 3', load);

  const starting = node();
  await slow.reached;
  await settle();
  expect([load.mock.calls.length, registries[0]!.isReady]).toEqual([3, false]);
  clock.advance('2s');
  slow.open();
  expect([(await starting).cache.stats().layers.memory!.size, registries[0]!.isReady]).toEqual([10, true]);
  const { app } = await starting;
  expect(app.logs).toMatchObject([
    { cache: 'c', done: 0, message: 'Warming has begun.' },
    { done: 1, message: 'Warming goes on.' },
    { done: 10, failed: 0, isComplete: true, millis: 2000, message: 'Warming has ended.' },
  ]);
  await app.stop();
  expect(registries[0]!.isReady).toBe(false);
});

test('neither a task that fails nor one that hangs stops the start', async () => {
  const never = gate();
  const { node, clock } = site('c.warm { concurrency = 1, timeout = 10s }', (id) =>
    id === 1 ? Promise.reject(new Error('no')) : id === 3 ? never.pass() : id,
  );
  const starting = node();
  await never.reached;
  clock.advance('10s');
  const { app, cache } = await starting;
  never.open();
  await settle();
  expect([
    app.logs.flatMap(({ code }) => code ?? []),
    [...(await cache.getAll(Array(10).keys())).keys()],
  ]).toEqual([
    ['WARMING_FAILED', 'WARMING_INCOMPLETE'],
    [0, 2],
  ]);
});

test.each(['c.warm.onStart = false', 'c.enabled = false'])(
  'with %s nothing is warmed, and the application is ready',
  async (config) => {
    const load = jest.fn();
    const { node, registries } = site(config, load);
    await node();
    expect([load.mock.calls, registries[0]!.isReady]).toEqual([[], true]);
  },
);

test('every node warms its memory, and each key is loaded once', async () => {
  const load = jest.fn((id) => id);
  const { node } = site(`${redis.at()}c.layers = [memory, redis]`, load);
  const nodes = await Promise.all([node(), node(), node()]);
  expect([nodes.map(({ cache }) => cache.stats().layers.memory!.size), load.mock.calls.length]).toEqual([
    [10, 10, 10],
    10,
  ]);
});

describe.each(LAYERS)('a schedule on %s', (layers) => {
  const isShared = layers.includes('redis');

  test('renews the entries, on one node where they are shared, and serves the old ones meanwhile', async () => {
    let load = (): unknown => 'old';
    const { node, clock } = site(`${redis.at()}c { layers = ${layers}, warm.every = 10m }`, () => load());
    const nodes = [await node(), await node(), await node()];
    const all = () => Promise.all(nodes.map(({ cache }) => cache.get(9)));
    for (const [round, value] of ['new', 'newer'].entries()) {
      const [slow, before] = [gate(), await all()];
      load = () => slow.pass().then(() => value);
      clock.advance('10m');
      await slow.reached;
      expect(await all()).toEqual(before);
      slow.open();
      await eventually(async () => expect(await all()).toEqual([value, value, value]));
      await eventually(() =>
        expect(nodes.reduce((sum, { runs }) => sum + runs() - 1, 0)).toBe((round + 1) * (isShared ? 1 : 3)),
      );
    }
  });

  test("invalidates every tenant at a cron expression's moments, in its time zone", async () => {
    const clock = new ManualClock();
    const config = `${redis.at()}c { layers = ${layers}, expireAfterWrite = 2d, invalidate { cron = "0 3 * * *", timezone = "Europe/Paris" } }`;
    const open = async () => (await startCache(config, { tenantScoped: true }, { clock })).cache;
    const caches = [await open(), await open()];
    const all = () => withTenant('a', () => Promise.all(caches.map((cache) => cache.get('k'))));
    for (const cache of caches) await withTenant('a', () => cache.getOrLoad('k', () => 1));
    clock.advance('119m');
    expect(await all()).toEqual([1, 1]);
    clock.advance('1m');
    await eventually(async () => expect(await all()).toEqual([undefined, undefined]));
  });
});

test('a node whose date lags does not repeat the work of a moment', async () => {
  const open = () => startCache(`${redis.at()}c { layers = [redis], invalidate.every = 1m }`);
  const [early, late] = [await open(), await open()];
  await early.cache.put('k', 1);
  early.clock.advance('1m');
  await eventually(async () => expect(await early.cache.get('k')).toBeUndefined());
  await early.cache.put('k', 2);
  late.clock.advance('1m');
  expect([await late.cache.get('k'), await late.cache.get('k'), await late.cache.get('k')]).toEqual([
    2, 2, 2,
  ]);
});

test('runs do not overlap, and none begins after the stop', async () => {
  const slow = gate();
  const load = jest.fn(slow.pass);
  const { node, clock } = site('c.warm { onStart = false, every = 1m, concurrency = 1, timeout = 1h }', load);
  const { app } = await node();
  for (let i = 0; i < 3; i++) await (clock.advance('1m'), settle());
  await app.stop();
  slow.open();
  await (clock.advance('1m'), settle());
  expect(load).toHaveBeenCalledTimes(1);
});

test('a schedule runs the method of a component that has been refreshed', async () => {
  const { node, clock, Service } = site('c.warm.every = 1m', (id) => id);
  const { app, runs } = await node();
  await app.refresh(Service);
  clock.advance('1m');
  await eventually(() =>
    expect([runs(), app.logs.at(-1)]).toEqual([2, expect.objectContaining({ done: 0 })]),
  );
});

test('warm takes keys where there is a loader, and says what became of its tasks', async () => {
  @Component()
  class Doubler {
    load = (key: number) => 2 * key;
  }
  const { cache } = await startCache('', { loader: Doubler });
  expect([await cache.warm(new Set([1, 2])), cache.stats().loads]).toEqual([
    { done: 2, failed: 0, isComplete: true },
    2,
  ]);
  const plain = await startCache('');
  expect([await plain.cache.warm([1]), await plain.cache.warm('ab' as never)]).toEqual([
    { done: 0, failed: 1, isComplete: true },
    { done: 0, failed: 0, isComplete: false },
  ]);
  expect(plain.app.logs.find(({ code }) => code)!.message).toMatch(/has no loader/);
});

test('@CacheWarm needs a cache', async () => {
  @Component()
  class Service {
    @CacheWarm(Date as never)
    all() {}
  }
  expect((await rejection(startShop([Service], ''))).message).toMatch(
    /@CacheWarm on Service.all needs a cache/,
  );
});
