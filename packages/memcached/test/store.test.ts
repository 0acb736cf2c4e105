import { eventually, gate } from '@cacheweave/harness';
import { namespace } from '@cacheweave/harness/applications';
import { startMemcached } from '@cacheweave/harness/memcached';
import { sharedStoreContract } from '@cacheweave/testing';
import { add, node, stamp, useServers } from './nodes';

const servers = useServers(3);
const one = servers.slice(0, 1);
const DAY = 86_400_000;

describe.each([1, 3])('on %i server(s), the store', (count) => {
  const create = async () => (await node(servers.slice(0, count))).store;
  for (const { name, run } of sharedStoreContract(create, { supportsStrict: false })) test(name, run);
});

test('a key cannot spell a command, nor another key', async () => {
  const { cache, codes } = await node(one);
  const long = 'é'.repeat(199);
  const keys = ['a b', 'a_b', 'a^b', 'x\r\nflush_all\r\n', 'x v q', '\0', '', `${long}a`, `${long}b`];
  for (const key of keys) await cache.put(key, `of ${key}`);
  for (const key of keys) expect(await cache.get(key)).toBe(`of ${key}`);
  expect(codes()).toEqual([]);
});

test('stores the largest record that it says it can, under the longest key', async () => {
  const { store } = await node(one);
  const key = 'k'.repeat(250);
  await store.write([add(key, DAY, 'x'.repeat(store.maxRecordSize!))]);
  expect((await store.read([key]))[0]?.bytes).toHaveLength(store.maxRecordSize!);
});

test.each([
  ['', 'VALUE_NOT_STORABLE'],
  ['memcached.maxItemSize = 4MiB', 'STORE_FAILED'],
])(
  'a value that is too large is returned and reported, and ends the old one (%s)',
  async (settings, code) => {
    const { cache, codes } = await node(one, settings);
    const large = 'x'.repeat(2 ** 20);
    await cache.put('other', 1);
    await cache.put('k', 'old');
    await cache.put('k', large);
    expect([await cache.get('k'), await cache.get('other'), codes()]).toEqual([undefined, 1, [code]]);
    expect(await cache.getOrLoad('k', () => large)).toBe(large);
  },
);

test('stores larger values where the servers and maxItemSize allow', async () => {
  const { cache } = await node([await startMemcached(['-I', '4m'])], 'memcached.maxItemSize = 4MiB');
  await cache.put('k', 'x'.repeat(3 * 2 ** 20));
  expect(await cache.get('k')).toHaveLength(3 * 2 ** 20);
});

test.each([30 * DAY, 30 * DAY + 1, 3650 * DAY, Infinity])('keeps a life of %d ms', async (life) => {
  const { store } = await node(one);
  await store.write([add(`life${life}`, life)]);
  const [found] = await store.read([`life${life}`], { ttl: true });
  expect(found?.ttl).toBeLessThanOrEqual(life);
  expect(found?.ttl).toBeGreaterThanOrEqual(life - 60_000);
  expect(await one[0]!.ask(`mg life${life} t`)).toMatch(life < Infinity ? /t259\d{4}\r/ : /t-1\r/);
});

test('never says that a record has more time than it has, nor serves it late, nor ends it much too early', async () => {
  const { store } = await node(one);
  const check = async (life: number) => {
    const before = performance.now();
    await store.write([add(`ends${life}`, life)]);
    const after = performance.now();
    const excesses = [0];
    await eventually(async () => {
      const asked = performance.now();
      const [found] = await store.read([`ends${life}`], { ttl: true });
      if (found) excesses.push(found.ttl! - (after + life - asked));
      expect(found).toBeUndefined();
    });
    expect(Math.max(...excesses)).toBe(0);
    expect(performance.now() - before).toBeGreaterThan(life - store.ttlResolution!);
    return excesses.length > 1;
  };
  expect((await Promise.all([4200, 900, 1500, 2000, 2300].map(check))).slice(0, 2)).toEqual([true, false]);
});

test('nodes count together, and counting does not move the end of the counter', async () => {
  const nodes = [await node(one, 'c.expireAfterWrite = 1h'), await node(one, 'c.expireAfterWrite = 1h')];
  await nodes[0]!.cache.increment('n');
  const left = async () => {
    const time = 'mg test-time N2000000000 t';
    const answer = await one[0]!.ask(time, `mg ${namespace()}:c:n t`, time);
    const [before, seconds, after] = answer.match(/(?<= t)\d+/g)!.map(Number) as [number, number, number];
    expect(before).toBe(after);
    return { seconds, end: seconds - before };
  };
  const first = await eventually(left);
  let [count, last] = [1, first];
  while (last.seconds > first.seconds - 2) {
    await Promise.all(nodes.flatMap(({ cache }) => [1, 2, 3].map(() => cache.increment('n'))));
    [count, last] = [count + 6, await eventually(left)];
  }
  expect([await nodes[1]!.cache.get('n'), last.end]).toEqual([count, first.end]);
});

test('many readers renew an entry without turning one another away', async () => {
  const { store } = await node(one);
  await store.write([add('renewed')]);
  const touch = () => store.write([{ op: 'touch', key: 'renewed', stamp: stamp('a'), ttl: DAY }]);
  expect(new Set((await Promise.all(Array.from({ length: 500 }, touch))).flat())).toEqual(
    new Set([stamp('a')]),
  );
});

test('one node loads while the clock of the server ticks, and the others wait', async () => {
  const [a, b] = [await node(one), await node(one)];
  const slow = gate();
  const loading = a.cache.getOrLoad('k', () => slow.pass().then(() => 'by a'));
  await slow.reached;
  const waiting = b.cache.getOrLoad('k', () => 'by b');
  await one[0]!.ask('ms ticking 0 T2', '');
  await eventually(async () => expect(await one[0]!.ask('mg ticking')).toBe('EN\r\n'));
  slow.open();
  expect(await Promise.all([loading, waiting])).toEqual(['by a', 'by a']);
});

test('another node takes over from a loader that has stopped renewing its lease', async () => {
  const [a, b] = [await node(one), await node(one)];
  const never = gate();
  void a.cache.getOrLoad('k', never.pass);
  await never.reached;
  await a.pool.release();
  expect(await b.cache.getOrLoad('k', () => 'by b')).toBe('by b');
  expect(await b.cache.get('k')).toBe('by b');
  never.open();
});

test('one node refreshes an entry that has aged, and the others serve it meanwhile', async () => {
  const settings = 'c { refreshAfterWrite = 1m, expireAfterWrite = 1h }';
  const [a, b] = [await node(one, settings), await node(one, settings)];
  await a.cache.put('k', 'old');
  await one[0]!.ask(`mg ${namespace()}:c:k T3000`);
  const slow = gate();
  expect(await a.cache.getOrLoad('k', () => slow.pass().then(() => 'new'))).toBe('old');
  await slow.reached;
  const rival = jest.fn(() => 'rival');
  const writes = jest.spyOn(b.store, 'write');
  expect(await b.cache.getOrLoad('k', rival)).toBe('old');
  await eventually(() => expect(writes).toHaveBeenCalled());
  await writes.mock.results[0]!.value;
  slow.open();
  await eventually(async () => expect(await b.cache.get('k')).toBe('new'));
  expect(rival).not.toHaveBeenCalled();
});

test.each<[string, (cache: any) => Promise<void>]>([
  ['a key', (cache) => cache.invalidate('k')],
  ['a put', (cache) => cache.put('k', 'new')],
  ['a tag', (cache) => cache.invalidateTags(['t'])],
  ['a pattern', (cache) => cache.invalidateMatching('k*')],
  ['everything', (cache) => cache.invalidateAll()],
])('refuses a load that a write of %s overtook on another node', async (_, write) => {
  const open = () => node(servers, '', { tags: () => ['t'] });
  const [a, b] = [await open(), await open()];
  const slow = gate();
  const loading = a.cache.getOrLoad('k', () => slow.pass().then(() => 'old'));
  await slow.reached;
  await write(b.cache);
  slow.open();
  await loading;
  expect(await b.cache.get('k')).not.toBe('old');
});

test("another program's item is a miss, and is overwritten", async () => {
  const { cache } = await node(one);
  for (const junk of ['', 'short', '1'.repeat(100)]) {
    await one[0]!.ask(`ms ${namespace()}:c:k ${junk.length}`, junk);
    expect([await cache.getOrLoad('k', () => junk), await cache.get('k')]).toEqual([junk, junk]);
  }
});
