import {
  Backplane,
  Cache,
  CacheInvalidate,
  CachePut,
  CacheRegistry,
  Cacheable,
  Component,
  LayeredCache,
  override,
} from '@cacheweave/core';
import { eventually, gate, proxyTo, rejection, settle } from '@cacheweave/harness';
import { namespace, startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { MemoryCache } from '@cacheweave/memory';
import { RedisCache } from '@cacheweave/redis';
import { LAYERS } from './topologies';

const redis = useRedis();
beforeEach(() => redis.ageRoll());

describe.each(['bounded', 'strict'])('one load (%s)', (consistency) => {
  const node = (uri?: string) =>
    startCache(`${redis.at(uri)}c { layers = [memory, redis], consistency = ${consistency} }`);
  /** Resolves once a node has seen another's lease, and has asked again. */
  const hasPolled = async () => {
    await redis.admin.config('RESETSTAT');
    await eventually(async () =>
      expect(await redis.admin.info('commandstats')).toMatch(/cmdstat_pttl:calls=\d\d/),
    );
  };

  test('serves 1,000 callers on four nodes, and lasts while its lease is renewed', async () => {
    const nodes = [await node(), await node(), await node(), await node()];
    const slow = gate();
    const load = jest.fn(() => slow.pass().then(() => 'value'));
    const callers = Promise.all(
      Array.from({ length: 1000 }, (_, i) => nodes[i % 4]!.cache.getOrLoad('k', load)),
    );
    await slow.reached;
    await redis.admin.config('RESETSTAT');
    await eventually(async () =>
      expect(await redis.admin.info('commandstats')).toMatch(/cmdstat_pexpire:calls=[4-9]/),
    );
    slow.open();
    expect([new Set(await callers), load.mock.calls.length]).toEqual([new Set(['value']), 1]);
  });

  test("is taken over when the loader's node dies", async () => {
    const proxy = await proxyTo(redis.port);
    const [a, b] = [await node(proxy.uri), await node()];
    const never = gate();
    void a.cache.getOrLoad('k', () => never.pass());
    await never.reached;
    proxy.cut();
    expect(await b.cache.getOrLoad('k', () => 'taken over')).toBe('taken over');
    expect(await (await node()).cache.get('k')).toBe('taken over');
  });

  test.each([undefined, new Error('down')])(
    'that gives %s frees those who wait on other nodes',
    async (outcome) => {
      const [a, b] = [await node(), await node()];
      const slow = gate();
      const first = a.cache
        .getOrLoad('k', () => slow.pass().then(() => outcome && Promise.reject(outcome)))
        .catch((error) => error);
      await slow.reached;
      const second = b.cache.getOrLoad('k', () => 'own');
      await hasPolled();
      slow.open();
      expect([await first, await second]).toEqual([outcome, 'own']);
    },
  );

  test('stops holding up other nodes at loadTimeout', async () => {
    const [a, b] = [await node(), await node()];
    const never = gate();
    void a.cache.getOrLoad('k', () => never.pass());
    await never.reached;
    a.clock.advance('30s');
    expect(await b.cache.getOrLoad('k', () => 'own')).toBe('own');
  });

  test('is stored although it blocked the process for longer than its lease', async () => {
    const { cache } = await node();
    await cache.getOrLoad('k', () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1200));
    expect(await (await node()).cache.get('k')).toBe('timed-out');
  });

  test('for each key holds for batches that overlap in opposite orders', async () => {
    const loaded: number[] = [];
    const load = async (keys: number[]) => (loaded.push(...keys), new Map(keys.map((key) => [key, key])));
    const [a, b] = [await node(), await node()];
    const results = await Promise.all([
      a.cache.getAllOrLoad([1, 2, 3], load),
      b.cache.getAllOrLoad([4, 3, 2], load),
    ]);
    expect([results.map((each) => [...each.values()]), loaded.sort()]).toEqual([
      [
        [1, 2, 3],
        [4, 3, 2],
      ],
      [1, 2, 3, 4],
    ]);
  });
});

describe.each(LAYERS)('version, with layers = %s', (layers) => {
  @Cache('c', { version: (order) => order.version })
  class Orders extends LayeredCache<string, { version: number | bigint }> {}
  @Component()
  class Service {
    @CachePut(Orders, { key: () => 'k' })
    async save(version: number | bigint, wait?: () => Promise<void>) {
      await wait?.();
      return { version };
    }
  }
  async function nodes() {
    const open = () => startShop([Service], `${layers === '[memory]' ? '' : redis.at()}c.layers = ${layers}`);
    const a = await open();
    return [a, layers === '[memory]' ? a : await open()] as const;
  }

  test.each([
    [1, 2],
    [2, 1],
    [10n ** 20n + 1n, 10n ** 20n],
  ])('of overlapping puts of %s and %s, the higher is cached', async (slower, faster) => {
    const [a, b] = await nodes();
    const slow = gate();
    const first = a.get(Service).save(slower, slow.pass);
    await slow.reached;
    await b.get(Service).save(faster);
    slow.open();
    await first;
    for (const app of [a, b])
      await eventually(async () =>
        expect(await app.get(Orders).get('k')).toEqual({ version: slower > faster ? slower : faster }),
      );
  });

  test('a later put of a lower version changes nothing, and many at once leave the highest', async () => {
    const [a, b] = await nodes();
    await a.get(Orders).put('k', { version: 5 });
    await b.get(Orders).put('k', { version: 4 });
    expect(await b.get(Orders).get('k')).toEqual({ version: 5 });
    await Promise.all([7, 9, 6, 8].map((version, i) => (i % 2 ? a : b).get(Orders).put('k', { version })));
    await eventually(async () => expect(await a.get(Orders).get('k')).toEqual({ version: 9 }));
  });

  test('a put does not come back after an invalidation that overtook it', async () => {
    const [a, b] = await nodes();
    const slow = gate();
    const first = a.get(Service).save(1, slow.pass);
    await slow.reached;
    await b.get(Orders).invalidate('k');
    slow.open();
    await first;
    expect(await a.get(Orders).get('k')).toBeUndefined();
  });

  test('a version that is not a number is reported, and the value is not cached', async () => {
    const [a] = await nodes();
    await a.get(Service).save(NaN);
    expect([await a.get(Orders).get('k'), a.logs[0]?.message]).toEqual([
      undefined,
      expect.stringContaining('finite number'),
    ]);
  });
});

test('the registry invalidates a tag in every cache, on every node', async () => {
  @Cache('a', { tags: (key) => [key] })
  class A extends LayeredCache<string, number> {}
  @Cache('b', { tags: (key) => [key] })
  class B extends MemoryCache<string, number> {}
  @Cache('untagged')
  class Untagged extends MemoryCache<string, number> {}
  const open = () => startShop([CacheRegistry, A, B, Untagged], `${redis.at()}a.layers = [memory, redis]`);
  const [writer, reader] = [await open(), await open()];
  const caches = [reader.get(A), reader.get(B), reader.get(Untagged)];
  for (const cache of caches)
    await cache.putAll([
      ['x', 1],
      ['y', 1],
    ]);
  await writer.get(CacheRegistry).invalidateTags(['x']);
  await eventually(async () =>
    expect(
      await Promise.all(caches.map(async (cache) => [...(await cache.getAll(['x', 'y'])).keys()].join())),
    ).toEqual(['y', 'y', 'x,y']),
  );
});

describe('strict', () => {
  let row: string;
  beforeEach(() => void (row = 'v1'));

  @Cache('c')
  class Rows extends LayeredCache<string, string> {}
  @Component()
  class Service {
    @Cacheable(Rows)
    async find(_id: string) {
      return row;
    }
    @CacheInvalidate(Rows, { key: () => 'k' })
    async update(value: string, afterCommit?: () => Promise<void>) {
      row = value;
      await afterCommit?.();
    }
  }
  async function node(maxStaleness = '20s') {
    const proxy = await proxyTo(redis.port);
    const app = await startShop(
      [Service],
      `${redis.at(proxy.uri)}cacheweave.maxStaleness = ${maxStaleness}, c { layers = [memory, redis], consistency = strict }`,
    );
    return Object.assign(app.get(Service), { app, proxy, cache: app.get(Rows) });
  }

  test('reads come from memory, and a write waits for a node that lags', async () => {
    const [a, b] = [await node(), await node()];
    await b.find('k');
    await b.find('k');
    expect(b.cache.stats().layers.memory!.hits).toBe(1);
    const announced = b.proxy.hold('replies');
    const writing = a.update('v2');
    await announced;
    await redis.admin.ping();
    await settle();
    expect([row, await b.find('k')]).toEqual(['v1', 'v1']);
    b.proxy.restore();
    await writing;
    expect(await b.find('k')).toBe('v2');
  });

  test('a write waits for a silent node only until its lease has run out, and not at all for one that has stopped', async () => {
    const [a, b, stopped] = [await node('300ms'), await node('300ms'), await node('1h')];
    await stopped.app.stop();
    await b.find('k');
    void b.proxy.hold();
    await a.update('v2');
    b.app.clock.advance('300ms');
    b.proxy.cut();
    expect(await b.find('k')).toBe('v2');
  });

  test('a write that cannot be announced is refused before its method runs', async () => {
    const a = await node();
    a.proxy.cut();
    expect(await rejection(a.update('v2'))).toMatchObject({
      code: 'WRITE_REFUSED',
      message: expect.stringContaining('has not run'),
    });
    expect((await rejection(a.cache.invalidate('k'))).message).toContain('is being retried');
    expect(await a.find('k')).toBe('v1');
  });

  test('a writer that dies after its commit leaves no old entry, and its hold runs out', async () => {
    const [a, b] = [await node('1s'), await node('1s')];
    await b.find('k');
    const death = gate();
    const dying = a.update('v2', death.pass);
    await death.reached;
    a.proxy.cut();
    expect([await b.find('k'), await b.cache.get('k')]).toEqual(['v2', undefined]);
    expect(await redis.admin.pttl(`${namespace()}:c:~!hold:k`)).toBeLessThanOrEqual(5000);
    await eventually(async () => expect([await b.find('k'), await b.cache.get('k')]).toEqual(['v2', 'v2']));
    death.open();
    await dying;
  });

  test('a writer whose hold was lost empties the key again when it takes the hold back', async () => {
    const [a, b] = [await node('1s'), await node('1s')];
    const slow = gate();
    const writing = a.update('v1', slow.pass);
    await slow.reached;
    await eventually(async () => {
      await redis.admin.del(`${namespace()}:c:~!hold:k`);
      expect([await b.find('k'), await b.cache.get('k')]).toEqual(['v1', 'v1']);
    });
    await eventually(async () => expect(await b.cache.get('k')).toBeUndefined());
    slow.open();
    await writing;
  });

  @Cache('near')
  class Near extends MemoryCache<string, string> {}
  @Cache('far')
  class Far extends RedisCache<string, string> {}
  const on = (decorator: any, cache: any, options?: object) => decorator(cache, options);

  test.each([
    ['in memory alone', [on(Cacheable, Rows)], ''],
    ['in memory alone', [on(Cacheable, Near)], ''],
    ['with a cache that is not', [on(Cacheable, Near), on(Cacheable, Far)], 'near.consistency = bounded'],
    ['takes its key from the result', [on(CachePut, Far, { keyFromResult: () => 'k' })], ''],
    ['is synchronous', [on(CacheInvalidate, Near)], ''],
  ])('refuses to start where it cannot keep its promise: %s (%#)', async (cause, decorators, extra) => {
    const all: MethodDecorator = (...target) => decorators.toReversed().forEach((each) => each(...target));
    @Component()
    class Unfit {
      @all
      run() {}
    }
    const error = await rejection(
      startShop([Unfit], `${redis.at()}cacheweave.defaults.consistency = strict\n${extra}`),
    );
    expect(error).toMatchObject({ code: 'CONSISTENCY_UNSUPPORTED', message: expect.stringContaining(cause) });
  });

  test('refuses to start without a backplane', async () => {
    const overrides = [override(Backplane, { isActive: false } as Backplane)];
    expect(
      (await rejection(startShop([Far], `${redis.at()}far.consistency = strict`, { overrides }))).message,
    ).toContain('no backplane');
  });
});
