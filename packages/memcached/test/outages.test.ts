import { eventually, proxyTo, rejection } from '@cacheweave/harness';
import { namespace } from '@cacheweave/harness/applications';
import { startMemcached } from '@cacheweave/harness/memcached';
import { listOf, ringOf } from '../src/ring';
import { KEYS, add, allAre, cached, nameOf, node, stamp, useServers } from './nodes';

const servers = useServers(3);
const IMPATIENT = 'memcached.commandTimeout = 300ms';

describe('calls still answer', () => {
  test('when the server is down at start, and use it once it is up', async () => {
    const server = await startMemcached();
    await server.stop();
    const { cache, app, reaches } = await node([server]);
    expect(await cache.getOrLoad('k', () => 'loaded')).toBe('loaded');
    expect(app.logs[0]!.message).toMatch(/Memcached is not connected: ECONNREFUSED$/);
    await server.start();
    await reaches(1);
    await cache.getOrLoad('k', () => 'again');
    expect(await cache.get('k')).toBe('again');
  });

  test('when the server accepts and never answers from the start', async () => {
    const proxy = await proxyTo(servers[0]!.port);
    void proxy.hold();
    const { cache, codes } = await node([proxy], IMPATIENT);
    expect([await cache.getOrLoad('k', () => 'loaded'), codes()]).toEqual(['loaded', ['STORE_FAILED']]);
  });

  test('when a socket is cut in mid-command', async () => {
    const proxy = await proxyTo(servers[0]!.port);
    const { cache } = await node([proxy]);
    const sent = proxy.hold('replies');
    const reading = cache.getOrLoad('k', () => 'loaded');
    await sent;
    proxy.cut();
    expect(await reading).toBe('loaded');
  });

  test('when the server goes silent, at the cost of one timeout, and a dead socket is replaced', async () => {
    const proxy = await proxyTo(servers[0]!.port);
    const { store, reaches } = await node([proxy], IMPATIENT);
    void proxy.hold();
    expect((await rejection(store.read(['k']))).message).toContain('did not answer within 300 ms');
    const next = rejection(store.read(['k'])).then(() => 'at once');
    expect(await Promise.race([next, new Promise(setImmediate)])).toBe('at once');
    proxy.orphan();
    await reaches(1);
  });
});

test('a reply that comes late is not taken for that of another command', async () => {
  const proxy = await proxyTo(servers[0]!.port);
  const { cache, reaches } = await node([proxy], IMPATIENT);
  await cache.put('a', 'of a');
  void proxy.hold('replies');
  expect(await cache.get('a')).toBeUndefined();
  proxy.restore();
  expect(await cache.get('b')).toBeUndefined();
  await reaches(1);
  await cache.getOrLoad('b', () => 'of b');
  await eventually(async () => expect(await cache.getOrLoad('b', () => 'of b')).toBe('of b'));
});

test('a change that arrives late does not overwrite a newer one', async () => {
  const proxy = await proxyTo(servers[0]!.port);
  const [a, b] = [await node([proxy], IMPATIENT), await node([proxy], IMPATIENT)];
  void proxy.hold('requests');
  await rejection(a.store.write([add('late')]));
  await servers[0]!.ask('ms late 5', 'newer');
  proxy.restore();
  await Promise.all([a.reaches(1), b.reaches(1)]);
  expect(await servers[0]!.ask('mg late v')).toContain('newer');
});

test('a server that restarts is used again, and its tokens from before are not', async () => {
  const server = await startMemcached();
  const { cache, pool, reaches } = await node([server]);
  await cache.put('k', 'old');
  const { session } = pool.serverOf('k');
  await server.stop();
  await reaches(0);
  await server.start();
  await reaches(1);
  await expect((session as any).send(['mn\r\n'])).rejects.toThrow('not connected');
  expect([await cache.getOrLoad('k', () => 'new'), await cache.get('k')]).toEqual(['new', 'new']);
});

test('a note that is lost or damaged voids the records of its server', async () => {
  const { cache } = await node([servers[0]!]);
  const note = `${namespace()}:{ring}:note`;
  for (const commands of [[`md ${note}`], [`ms ${note} 2`, '{}']]) {
    await cache.put('k', 1);
    expect(await cache.get('k')).toBe(1);
    await servers[0]!.ask(...commands);
    await eventually(async () => expect(await cache.get('k')).toBeUndefined());
  }
});

describe('with one server of three dead', () => {
  async function outage() {
    const proxy = await proxyTo(servers[2]!.port);
    const list = [servers[0]!, servers[1]!, proxy];
    const started = await node(list);
    await started.cache.putAll(allAre('old'));
    proxy.cut();
    await started.reaches(2);
    const ring = ringOf(listOf(list.map((each) => ({ name: nameOf(each) }))));
    return { ...started, list, proxy, isLost: (key: string) => ring.ownerOf(key) === nameOf(proxy) };
  }

  test('the others serve and invalidate their keys, and take over none', async () => {
    const { cache, list, isLost } = await outage();
    const served = await cached(cache);
    expect(served.length).toBeGreaterThan(KEYS.length / 8);
    expect(served.filter((key) => isLost(`${namespace()}:c:${key}`))).toEqual([]);
    const lost = KEYS.find((key) => isLost(`${namespace()}:c:${key}`))!;
    expect([await cache.getOrLoad(lost, () => 'new'), await cache.get(lost)]).toEqual(['new', undefined]);

    const other = await node(list);
    expect(await cached(other.cache)).toEqual(served);
    await cache.invalidateKeys(KEYS);
    expect(await cached(other.cache)).toEqual([]);
  });

  test('a batch that needs it leaves no leases on the others', async () => {
    const { store } = await outage();
    await rejection(store.write(KEYS.map((key) => add(key, 60_000, stamp('lease')))));
    expect((await store.read(KEYS)).filter(Boolean)).toEqual([]);
  });

  test('it brings nothing back, although every node that saw the outage has stopped', async () => {
    const { app, cache, list, proxy, codes, isLost } = await outage();
    const served = await cached(cache);
    await cache.invalidateKeys(KEYS.filter((key) => isLost(`${namespace()}:c:${key}`)));
    await app.stop();
    expect(codes()).toContain('INVALIDATIONS_LOST');
    proxy.restore();
    expect(await cached((await node(list)).cache)).toEqual(served);
  });
});

test('a lone server brings nothing back after its writer has stopped, if another node saw the outage', async () => {
  const proxy = await proxyTo(servers[0]!.port);
  const [writer, witness] = [await node([proxy]), await node([proxy])];
  await writer.cache.put('k', 'old');
  expect(await witness.cache.get('k')).toBe('old');
  proxy.cut();
  await writer.cache.invalidate('k');
  await Promise.all([writer.app.stop(), witness.reaches(0)]);
  proxy.restore();
  await witness.reaches(1);
  expect(await servers[0]!.ask(`mg ${namespace()}:c:k v`)).toContain('old');
  expect([await witness.cache.get('k'), await (await node([proxy])).cache.get('k')]).toEqual([
    undefined,
    undefined,
  ]);
});

test('a server that one node cannot reach is voided by those that can', async () => {
  const [cutOff, other] = [await node(servers), await node(servers)];
  await other.cache.putAll(allAre('old'));
  cutOff.pool.servers.get(nameOf(servers[2]!))!.close();
  await cutOff.cache.invalidateKeys(KEYS);
  await eventually(async () => expect(await cached(other.cache)).toEqual([]));
});

test('entries outlast a restart of all nodes', async () => {
  const first = await node(servers);
  await first.cache.putAll(allAre('kept'));
  await first.app.stop();
  expect(await cached((await node(servers.toReversed())).cache)).toEqual(KEYS);
});
