import { Backplane, Cache, CachePut, Component, override } from '@cacheweave/core';
import { eventually, gate, proxyTo, startRedis } from '@cacheweave/harness';
import { namespace, startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { RedisCache, RedisClient } from '../src';

const redis = useRedis();

/** A node with memory over Redis, behind a proxy of its own. */
async function node(commandTimeout = '10s', extra = '') {
  const proxy = await proxyTo(redis.port);
  const config = `redis { uri = "${proxy.uri}", commandTimeout = ${commandTimeout} }, c.layers = [memory, redis]\n${extra}`;
  const started = await startCache(config, { tags: () => ['t'] });
  return { ...started, proxy };
}
const inRedis = async (key: string) => (await startCache(`${redis.at()}c.layers = [redis]`)).cache.get(key);

describe('calls still answer', () => {
  test('when Redis is down at start, and use it once it is up', async () => {
    const server = await startRedis();
    await server.stop();
    const { cache, app, clock } = await startCache(`${redis.at(server.uri)}c.layers = [redis]`);
    expect(await cache.getOrLoad('k', () => 'loaded')).toBe('loaded');
    await cache.put('k', 'put');
    expect(app.logs[0]!.message).toContain('ECONNREFUSED');
    await server.start();
    await eventually(async () => {
      clock.advance('1s');
      await cache.getOrLoad('k', () => 'again');
      expect(await cache.get('k')).toBe('again');
    });
  });

  test('when a socket is cut in mid-command', async () => {
    const { cache, proxy } = await node();
    const sent = proxy.hold('replies');
    const reading = cache.getOrLoad('k', () => 'loaded');
    await sent;
    proxy.cut();
    expect(await reading).toBe('loaded');
  });

  test('when Redis goes silent, at the cost of one timeout', async () => {
    const { cache, proxy, app } = await node('300ms');
    const client = app.get(RedisClient);
    const sent = jest.spyOn(client, 'sendCommand');
    void proxy.hold();
    for (const key of ['a', 'b', 'c']) expect(await cache.getOrLoad(key, () => key)).toBe(key);
    await cache.put('a', 'put');
    expect(await cache.get('a')).toBe('put');
    expect(sent.mock.calls.filter(([{ name }]) => /eval|mget|publish/.test(name))).toHaveLength(1);
  });

  test('when Redis accepts and never answers from the start', async () => {
    const proxy = await proxyTo(redis.port);
    void proxy.hold();
    const { cache } = await startCache(`redis.uri = "${proxy.uri}", c.layers = [memory, redis]`);
    expect(await cache.getOrLoad('k', () => 'loaded')).toBe('loaded');
  });
});

test('every layer is clean once a write returns, although a read came while Redis was slow', async () => {
  const { cache, proxy } = await node();
  await cache.put('k', 'old');
  const sent = proxy.hold('requests');
  const writing = cache.invalidate('k');
  await sent;
  const reading = cache.get('k');
  proxy.restore();
  await Promise.all([writing, reading]);
  expect([await cache.get('k'), await inRedis('k')]).toEqual([undefined, undefined]);
});

test.each<[string, (cache: any) => Promise<void>]>([
  ['a key', (cache) => cache.invalidate('k')],
  ['a put', (cache) => cache.put('k', 'new')],
  ['a tag', (cache) => cache.invalidateTags(['t'])],
  ['a pattern', (cache) => cache.invalidateMatching('*')],
  ['everything', (cache) => cache.invalidateAll()],
])('Redis itself refuses a load that %s overtook, where the loader has heard nothing', async (_, write) => {
  const config = `${redis.at()}c.layers = [redis]`;
  const deaf = { isActive: false } as any;
  const [a, b] = await Promise.all(
    [1, 2].map(() => startCache(config, { tags: () => ['t'] }, { overrides: [override(Backplane, deaf)] })),
  );
  const slow = gate();
  const loading = a!.cache.getOrLoad('k', () => slow.pass().then(() => 'old'));
  await slow.reached;
  await write(b!.cache);
  slow.open();
  await loading;
  expect(await inRedis('k')).not.toBe('old');
});

describe('a subscriber that loses its link', () => {
  test('loudly drops its memory, and subscribes again', async () => {
    const [a, b] = [await node(), await node()];
    await b.cache.put('k', 'v1');
    b.proxy.cut();
    await a.cache.put('k', 'v2');
    b.proxy.restore();
    await eventually(async () => {
      const hits = b.cache.stats().layers.memory!.hits;
      expect(await b.cache.get('k')).toBe('v2');
      expect(b.cache.stats().layers.memory!.hits).toBe(hits + 1);
      expect(await redis.admin.pubsub('NUMSUB', `${namespace()}:{bus}:all`)).toContain(2);
    });
    await a.cache.put('k', 'v3');
    await eventually(async () => expect(await b.cache.get('k')).toBe('v3'));
  });

  test('silently stops trusting its memory within maxStaleness, yet still shields the source', async () => {
    const [a, b] = [await node(), await node('300ms')];
    await b.cache.put('k', 'v1');
    void b.proxy.hold();
    await a.cache.put('k', 'v2');
    b.clock.advance('1s');
    expect(await b.cache.getOrLoad('k', () => 'v2')).toBe('v2');
    b.clock.advance(999);
    expect(await b.cache.get('k')).toBe('v2');
    b.clock.advance(1);
    expect(await b.cache.get('k')).toBeUndefined();
  });

  test('keeps its memory through a pause of its own', async () => {
    const { cache, clock } = await node();
    await cache.put('k', 'v1');
    clock.advance('10m');
    await cache.get('k');
    expect(cache.stats().layers.memory!.hits).toBe(1);
  });
});

describe('a write that cannot reach Redis', () => {
  async function cutOff() {
    const [a, b] = [await node(), await node()];
    await a.cache.put('k', 'v1');
    await b.cache.get('k');
    a.proxy.cut();
    await eventually(() => expect(a.app.get(RedisClient).status).not.toBe('ready'));
    const reconnect = async () => {
      a.proxy.restore();
      await eventually(() => expect(a.app.get(RedisClient).status).toBe('ready'));
    };
    return { a, b, reconnect };
  }

  test('is retried, and until then its writer does not trust Redis', async () => {
    const { a, b, reconnect } = await cutOff();
    await a.cache.invalidate('k');
    await reconnect();
    expect([await a.cache.get('k'), await inRedis('k')]).toEqual([undefined, 'v1']);
    a.clock.advance('250ms');
    await eventually(async () => expect(await b.cache.get('k')).toBeUndefined());
    await b.cache.put('k', 'v2');
    await eventually(async () => expect(await a.cache.get('k')).toBe('v2'));
  });

  test('is never forgotten, however many there are', async () => {
    const { a, b, reconnect } = await cutOff();
    await a.cache.invalidate('k');
    await a.cache.invalidateKeys(Array.from({ length: 20_000 }, (_, i) => i));
    await reconnect();
    a.clock.advance('250ms');
    await eventually(async () => expect(await b.cache.get('k')).toBeUndefined());
  });

  test('is tried once more at stop, and reported if it is lost', async () => {
    const saved = await cutOff();
    await saved.a.cache.invalidate('k');
    await saved.reconnect();
    await saved.a.app.stop();
    expect(await inRedis('k')).toBeUndefined();

    const { a } = await cutOff();
    await a.cache.invalidate('k');
    await a.app.stop();
    expect(a.app.logs.at(-1)).toMatchObject({ level: 'error', code: 'INVALIDATIONS_LOST', caches: ['c'] });
  });

  test('does not overwrite a newer value when it arrives late', async () => {
    const proxy = await proxyTo(redis.port);
    @Cache('c')
    class Orders extends RedisCache<string, string> {}
    @Component()
    class Service {
      @CachePut(Orders)
      async pay(_id: string) {
        void proxy.hold('requests');
        return 'paid';
      }
    }
    const a = await startShop([Service], `redis { uri = "${proxy.uri}", commandTimeout = 300ms }`);
    await a.get(Service).pay('k');
    await (await node()).cache.put('k', 'shipped');
    await redis.admin.config('RESETSTAT');
    proxy.restore();
    await eventually(async () => expect(await redis.admin.info('commandstats')).toContain('cmdstat_evalsha'));
    expect(await inRedis('k')).toBe('shipped');
  });
});

test('a message that cannot be read clears memory', async () => {
  const { cache, codes } = await startCache(redis.at());
  await cache.put('k', 1);
  await redis.admin.publish(`${namespace()}:{bus}:all`, '{"v":2}');
  await eventually(() => expect(codes()).toEqual(['MESSAGE_UNREADABLE']));
  expect(await cache.get('k')).toBeUndefined();
});
