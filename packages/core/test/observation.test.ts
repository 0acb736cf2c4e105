import {
  CacheRegistry,
  Component,
  Gauges,
  Module,
  Provides,
  Tag,
  Telemetry,
  withTenant,
} from '@cacheweave/core';
import { eventually, gate, proxyTo } from '@cacheweave/harness';
import { startCache, useRedis } from '@cacheweave/harness/applications';
import { world } from './patterns/world';
import { BOUNDED } from './topologies';

const redis = useRedis();

describe.each(BOUNDED)('the view of $name', (topology) => {
  async function open(settings = '') {
    const w = world(redis, topology, settings, { tenantScoped: true, version: (value) => value.length });
    const node = await w.node([CacheRegistry]);
    return {
      ...w,
      ...node,
      view: [...node.app.get(CacheRegistry).caches.values()].find(({ cache }) => cache === node.cache)!,
    };
  }

  test('explains a key without its value, and without renewing it', async () => {
    const { view, rows, elapse, cache } = await open(
      'expireAfterWrite = 10m, staleIfError = 10m, expireAfterAccess = 15m',
    );
    const id = await withTenant('a', async () => (await rows.find('1'), view.idOf('1')));
    const explain = async () =>
      (await view.explain(id)).map(({ age, expiresIn, layer: _, ...rest }) => ({
        ...rest,
        minutes: [age, expiresIn].map((millis) => Math.round(millis! / 60_000)),
      }));
    const [hits, layers] = [cache.stats().hits, (view.settings.layers as string[]).length];
    await elapse(4 * 60_000);
    expect(await explain()).toEqual(
      Array(layers).fill({
        state: 'fresh',
        isMissing: false,
        tags: ['tag:1'],
        version: '2',
        minutes: [4, 6],
      }),
    );
    await elapse(8 * 60_000);
    expect([(await explain()).at(-1), cache.stats().hits]).toMatchObject([
      { state: 'expired', minutes: [12, -2] },
      hits,
    ]);
    await view.invalidateIds([id]);
    expect((await explain()).map(({ state }) => state)).toEqual(Array(layers).fill('absent'));
  });

  test('lists the keys that are alive, with their tenants, and the methods', async () => {
    const { view, cache } = await open();
    await withTenant('a', () =>
      cache.putAll([...Array.from({ length: 450 }, (_, key) => [key, 'v']), ['<b>', 'v']]),
    );
    await withTenant('gone', () => cache.put('k', 'v').then(() => cache.invalidateAll()));
    const names = [];
    for await (const page of view.keys()) names.push(...page);
    expect([
      new Set(names.map(({ id }) => id)).size,
      names.find(({ text }) => text === '<b>')?.tenant,
    ]).toEqual([451, 'a']);
    expect(view.methods).toContainEqual({ name: 'Rows.byTag', decorators: ['CacheInvalidate'] });
  });
});

test('the effective settings have the defaults, and no secret', async () => {
  const key = 'ab'.repeat(32);
  const w = world(
    redis,
    BOUNDED[2]!,
    `redis.expireAfterWrite = 90s, jitter = 7%, encryption.keys.one = "${key}", keyHashSecret = "${key}"`,
  );
  const { settings } = (await w.node([CacheRegistry])).app.get(CacheRegistry).caches.get('c')!;
  expect(settings).toMatchObject({
    layers: ['memory', 'redis'],
    hashesKeys: true,
    staleIfError: 'off',
    memory: { expireAfterWrite: '1h', maximumSize: 100_000, maximumWeight: 'off', jitter: '7%' },
    redis: { expireAfterWrite: '90s', encryption: { activeKey: 'one', keys: ['one'] } },
  });
  expect([JSON.parse(JSON.stringify(settings)), JSON.stringify(settings).includes('abab')]).toEqual([
    settings,
    false,
  ]);
});

test('an outage shows in the pings and the gauges, and so does its end', async () => {
  const proxy = await proxyTo(redis.port);
  const { app, rows, clock } = await world(redis, BOUNDED[2]!)
    .node([CacheRegistry], proxy.uri)
    .then((node) => ({ ...node, clock: node.app.clock }));
  const view = app.get(CacheRegistry).caches.get('c')!;
  const state = async () => [
    (await view.ping())[0]!.isUp,
    Object.fromEntries((await app.get(Gauges).read()).map(({ name, value }) => [name, value])),
  ];
  expect(await state()).toEqual([true, { redis: 0, backplane: 0, retries: 0 }]);
  proxy.cut();
  await rows.byKey('1', 2);
  clock.advance('3s');
  await eventually(async () =>
    expect(await state()).toEqual([false, { redis: 1, backplane: 3000, retries: 1 }]),
  );
  expect((await view.explain('1')).at(-1)).toEqual({ layer: 'redis', state: 'unknown' });
  proxy.restore();
  await eventually(
    async () => (clock.advance(250), expect(await state()).toMatchObject([true, { redis: 0, retries: 0 }])),
  );
});

test.each(BOUNDED)('a load that a write overtook counts as one refused fill on $name', async (topology) => {
  const w = world(redis, topology);
  const { rows, cache } = await w.node();
  const slow = w.pause();
  const reading = rows.find('1');
  await slow.reached;
  await rows.byKey('1', 2);
  slow.open();
  await reading;
  await rows.find('1');
  expect(cache.stats()).toMatchObject({ loads: 2, refusedFills: 1 });
});

test('every Telemetry sees each load and store call, and no hit in memory; a queue has its gauges', async () => {
  const [seen, slow] = [[] as string[], gate()];
  class Spy extends Telemetry {
    override load<T>({ cache, keys }: any, run: () => T): T {
      return (seen.push(`load ${cache} ${keys}`), run());
    }
  }
  class StoreSpy extends Telemetry {
    override storeCall<T>({ layer, operation }: any, run: () => Promise<T>): Promise<T> {
      return (seen.push(`${layer} ${operation}`), run());
    }
  }
  @Module()
  class Spies {
    @Provides(Telemetry)
    first() {
      return new Spy();
    }
    @Tag(StoreSpy)
    @Provides(Telemetry)
    second() {
      return new StoreSpy();
    }
  }
  @Component()
  class Stuck {
    write = slow.pass;
  }
  const { cache, app } = await startCache(
    `${redis.at()}c { layers = [memory, redis], writeBehind.enabled = true }`,
    { writer: Stuck },
    { modules: [Spies] },
  );
  await cache.getAllOrLoad(['a', 'b'], (keys) => new Map(keys.map((key) => [key, 1])));
  expect([seen.splice(0).join(), await cache.get('a'), seen]).toEqual([
    expect.stringMatching(/^redis read,(redis write,)+load c 2,redis write$/),
    1,
    [],
  ]);
  await cache.put('k', 1);
  expect((await app.get(Gauges).read()).filter(({ name }) => name === 'c')).toMatchObject([
    { kind: 'queueDepth', value: 1 },
    { kind: 'deadLetters', value: 0 },
  ]);
  slow.open();
});
