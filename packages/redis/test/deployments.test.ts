import { StoreFactory, override, tagged } from '@cacheweave/core';
import {
  cluster,
  eventually,
  proxyTo,
  sentinel,
  standalone,
  type ClusterDeployment,
  type Deployment,
  type RedisServer,
} from '@cacheweave/harness';
import { namespace, startCache } from '@cacheweave/harness/applications';
import { sharedStoreContract, writeQueueContract } from '@cacheweave/testing';
import calculateSlot from 'cluster-key-slot';
import { Cluster } from 'ioredis';
import { RedisClient, RedisTag } from '../src';

jest.setTimeout(90_000);

const KEYS = Array.from({ length: 600 }, (_, i) => `${i % 2 ? 'odd' : 'even'}:${i}`);
const OPTIONS = { tags: (key: string) => [`ends in ${key.at(-1)}`] };

async function node(deployment: Deployment, cache: object = {}, redis: object = {}, overrides: any[] = []) {
  const config = {
    redis: { ...deployment.settings(), commandTimeout: '5s', ...redis },
    c: { layers: ['memory', 'redis'], ...cache },
  };
  const started = await startCache(config, OPTIONS, { overrides });
  /** Repeats an assertion while retries, which wait for the manual clock, go on. */
  const inTime = (assertion: () => unknown) =>
    eventually(() => (started.clock.advance('250ms'), assertion()));
  return { ...started, inTime };
}

const fillAll = (cache: any) => cache.putAll(KEYS.map((key) => [key, key]));
const commandsOf = async (server: RedisServer, name: string) =>
  Number(new RegExp(`cmdstat_${name}:calls=(\\d+)`).exec(await server.admin.info('commandstats'))?.[1] ?? 0);

function itKeepsTheGuarantees(deployment: () => Deployment): void {
  describe.each(['bounded', 'strict'] as const)('%s', (consistency) => {
    const create = async (): Promise<any> => {
      const { app } = await node(deployment());
      return app
        .get(tagged(StoreFactory, RedisTag))
        .create({ cache: 'c', consistency, settings: {}, expireAfterAccess: Infinity });
    };
    for (const { name, run } of sharedStoreContract(create)) test(`the store ${name}`, run);
    for (const { name, run } of writeQueueContract(create)) test(`the queue ${name}`, run);

    test("batches, tags, patterns and clearing reach every key, in Redis and in another node's memory", async () => {
      const [a, b] = [await node(deployment(), { consistency }), await node(deployment(), { consistency })];
      const left = (count: number) =>
        eventually(async () => expect((await b.cache.getAll(KEYS)).size).toBe(count));
      await fillAll(a.cache);
      await left(600);
      await a.cache.invalidateTags(['ends in 0']);
      await left(540);
      await a.cache.invalidateMatching('odd:*');
      await left(240);
      await a.cache.invalidateAll();
      await left(0);
      expect([a.codes(), b.codes()]).toEqual([[], []]);
    });
  });

  test('a write lands after a silence that leaves the old sockets dead', async () => {
    const proxies = await Promise.all(deployment().ports.map(proxyTo));
    const settings = deployment().settings((port) => proxies[deployment().ports.indexOf(port)]!.port);
    const [a, b] = [
      await node(deployment(), {}, { ...settings, commandTimeout: '500ms' }),
      await node(deployment()),
    ];
    await a.inTime(async () => {
      await a.cache.putAll(KEYS.slice(0, 20).map((key) => [key, 1]));
      expect((await b.cache.getAll(KEYS)).size).toBe(20);
    });
    for (const proxy of proxies) void proxy.hold();
    await a.cache.invalidateKeys(KEYS.slice(0, 20));
    // Until it has tried new connections, which then stay dead too.
    for (let i = 0; i < 3; i++) await Promise.race(proxies.map((proxy) => proxy.hold()));
    for (const proxy of proxies) proxy.orphan();
    await a.inTime(async () => expect((await b.cache.getAll(KEYS)).size).toBe(0));
  });

  test('when the primary with the backplane is replaced, calls answer, and writes reach the other node again', async () => {
    const [a, b] = [await node(deployment()), await node(deployment())];
    await a.cache.put('k', 'v1');
    const primary =
      (await (deployment() as Partial<ClusterDeployment>).ownerOf?.(calculateSlot('{bus}'))) ??
      (await deployment().primaries())[0]!;
    const replacing = deployment().replace(primary);
    await a.cache.invalidate('k');
    expect(await a.cache.getOrLoad('k', () => 'v2')).toBe('v2');
    await replacing;
    await a.inTime(async () => {
      await a.cache.put('k', 'v3');
      expect(await b.cache.get('k')).toBe('v3');
    });
    await a.cache.put('k', 'v4');
    await b.inTime(async () => expect(await b.cache.get('k')).toBe('v4'));
  });
}

describe('standalone', () => {
  let deployment: Deployment;
  beforeAll(async () => void (deployment = await standalone()));
  itKeepsTheGuarantees(() => deployment);

  test('a restart from a snapshot brings back no strict entry that was invalidated since', async () => {
    const [server] = deployment.servers as [RedisServer];
    const open = (consistency: string) =>
      node(deployment, { consistency, keyPrefix: consistency, layers: ['redis'] });
    for (const { cache } of [await open('strict'), await open('bounded')]) await cache.put('k', 'old');
    await server.admin.save();
    await (await open('strict')).cache.invalidate('k');
    await deployment.replace(server);
    expect(await server.admin.exists(`${namespace()}:strict:k`)).toBe(1);
    expect([
      await (await open('strict')).cache.get('k'),
      await (await open('bounded')).cache.get('k'),
    ]).toEqual([undefined, 'old']);
  });
});

describe('Sentinel', () => {
  let deployment: Awaited<ReturnType<typeof sentinel>>;
  beforeAll(async () => void (deployment = await sentinel()), 90_000);
  itKeepsTheGuarantees(() => deployment);

  test('writes resume when the primary is demoted with its sockets open', async () => {
    const a = await node(deployment, { consistency: 'strict' });
    await a.cache.put('k', 'v1');
    const [old] = await deployment.primaries();
    const heir = deployment.servers.find((server) => server !== old)!;
    await eventually(() => deployment.watcher.call('SENTINEL', 'FAILOVER', 'main'));
    await a.inTime(async () => {
      expect(await heir.admin.info('replication')).toContain('role:master');
      await a.cache.put('k', 'v2');
      expect(await heir.admin.get(`${namespace()}:c:k`)).toContain('v2');
    });
  });
});

describe('Cluster', () => {
  let deployment: ClusterDeployment;
  beforeAll(async () => void (deployment = await cluster()), 90_000);
  itKeepsTheGuarantees(() => deployment);

  test('entries spread over all shards, and no shard is touched by every read', async () => {
    const { cache } = await startCache({
      redis: { ...deployment.settings(), commandTimeout: '5s' },
      c: { layers: ['redis'] },
    });
    await fillAll(cache);
    const primaries = await deployment.primaries();
    const before = await Promise.all(primaries.map((server) => commandsOf(server, 'mget')));
    for (const key of KEYS) expect(await cache.get(key)).toBe(key);
    for (const [index, server] of primaries.entries()) {
      expect((await server.admin.keys(`${namespace()}:c:[eo]*`)).length).toBeGreaterThan(150);
      expect((await commandsOf(server, 'mget')) - before[index]!).toBeLessThan(KEYS.length);
    }
  });

  test.each(['bounded', 'strict'])(
    '%s reads and writes are right while their slot migrates',
    async (consistency) => {
      const [a, b] = [await node(deployment, { consistency }), await node(deployment, { consistency })];
      let version = 0;
      const writeAndRead = async () => {
        await a.cache.put('k', ++version);
        await eventually(async () => expect(await b.cache.get('k')).toBe(version));
      };
      await writeAndRead();
      await deployment.migrate(calculateSlot(`${namespace()}:c:k`), writeAndRead);
      await writeAndRead();
      expect([a.codes(), b.codes()]).toEqual([[], []]);
    },
  );

  test('a pattern misses no key while a slot migrates', async () => {
    const { cache } = await node(deployment, { layers: ['redis'] });
    await deployment.migrate(calculateSlot(`${namespace()}:c:odd:1`), async () => {
      await fillAll(cache);
      await cache.invalidateMatching('odd:*');
      expect((await cache.getAll(KEYS.filter((key) => key.startsWith('odd')))).size).toBe(0);
    });
  });

  test('the backplane follows its slot, and memory is trusted again once it has', async () => {
    const [a, b] = [await node(deployment), await node(deployment)];
    await a.cache.put('k', 'v1');
    await b.cache.get('k');
    await deployment.migrate(calculateSlot('{bus}'));
    await a.cache.put('k', 'v2');
    await a.inTime(async () => {
      await b.cache.getOrLoad('k', () => 'v2');
      b.clock.advance('2s');
      const { hits } = b.cache.stats().layers.memory!;
      expect([await b.cache.get('k'), b.cache.stats().layers.memory!.hits]).toEqual(['v2', hits + 1]);
    });
  });

  test('a silent shard costs one timeout, and the others go on', async () => {
    const proxies = await Promise.all(deployment.ports.map(proxyTo));
    const settings = deployment.settings((port) => proxies[deployment.ports.indexOf(port)]!.port);
    const { cache, app } = await startCache({
      redis: { ...settings, commandTimeout: '1s' },
      c: { layers: ['redis'] },
    });
    await fillAll(cache);
    const silent = await deployment.ownerOf(calculateSlot(`${namespace()}:c:${KEYS[0]}`));
    const proxy = proxies[deployment.ports.indexOf(silent.port)]!;
    void proxy.hold();
    const sent = jest.spyOn(app.get(RedisClient), 'mgetBuffer');
    let found = 0;
    for (const key of KEYS) if (await cache.get(key)) found++;
    expect(found).toBeGreaterThan(150);

    const toSilent = await Promise.all(
      sent.mock.calls.map(([keys]: any) => deployment.ownerOf(calculateSlot(keys[0]))),
    );
    expect(toSilent.filter((owner) => owner === silent).length).toBeLessThanOrEqual(2);
    proxy.restore();
    await eventually(async () => expect((await cache.getAll(KEYS)).size).toBe(600));
  });

  test('a silent shard does not hold up the invalidation of keys on the others', async () => {
    const proxies = await Promise.all(deployment.ports.map(proxyTo));
    const settings = deployment.settings((port) => proxies[deployment.ports.indexOf(port)]!.port);
    const { cache } = await node(deployment, { layers: ['redis'] }, { ...settings, commandTimeout: '1s' });
    await fillAll(cache);
    const silent = await deployment.ownerOf(calculateSlot(`${namespace()}:c:~!any-write`));
    void proxies[deployment.ports.indexOf(silent.port)]!.hold();
    await cache.invalidateKeys(KEYS);
    for (const server of await deployment.primaries()) {
      if (server !== silent)
        await eventually(async () => expect(await server.admin.keys(`${namespace()}:c:[eo]*`)).toEqual([]));
    }
  });

  test('an announcement that an aborted migration sent astray is repeated', async () => {
    const [a, b] = [await node(deployment), await node(deployment)];
    await b.cache.put('k', 'v1');
    const slot = calculateSlot('{bus}');
    const from = await deployment.ownerOf(slot);
    const to = (await deployment.primaries()).find((server) => server !== from)!;
    await to.admin.cluster('SETSLOT', slot, 'IMPORTING', await from.admin.cluster('MYID'));
    await from.admin.cluster('SETSLOT', slot, 'MIGRATING', await to.admin.cluster('MYID'));
    await a.cache.invalidate('k');
    for (const server of [from, to]) await server.admin.cluster('SETSLOT', slot, 'STABLE');
    await a.inTime(async () => expect(await b.cache.get('k')).toBeUndefined());
  });

  test('a lent Cluster works under its keyPrefix', async () => {
    const client = new Cluster([{ host: '127.0.0.1', port: deployment.ports[0]! }], { keyPrefix: 'mine:' });
    const open = () => node(deployment, { consistency: 'strict' }, {}, [override(RedisClient, client)]);
    const [a, b] = [await open(), await open()];
    await fillAll(a.cache);
    expect((await b.cache.getAll(KEYS)).size).toBe(600);
    await a.cache.invalidateMatching('odd:*');
    expect([(await b.cache.getAll(KEYS)).size, a.codes()]).toEqual([300, []]);
    await Promise.all([a.app.stop(), b.app.stop()]);
    expect(await client.ping()).toBe('PONG');
    client.disconnect();
  });
});
