import { settle } from '@cacheweave/harness';
import { startCache } from '@cacheweave/harness/applications';
import { ManualClock, localStoreContract } from '@cacheweave/testing';
import fc from 'fast-check';
import { MemoryStore } from '../src/memory-store';

describe.each(['adaptive', 'lru'] as const)('the store contract, with eviction = %s', (eviction) => {
  const settings = { maximumSize: 100, maximumWeight: Infinity, eviction, isolation: 'shared' } as const;
  for (const { name, run } of localStoreContract((hooks, clock) => new MemoryStore(settings, hooks, clock)))
    test(name, run);
});

async function watched(config: string, options = {}) {
  const removals: string[] = [];
  const started = await startCache(config, {
    onRemoval: (key, value, cause) => removals.push(`${key}=${value} ${cause}`),
    ...options,
  });
  return { ...started, removals: () => settle().then(() => removals) };
}

test('evicts the least recently used entry, and tells the listener why each one left', async () => {
  const { cache, clock, removals } = await watched(
    'c { maximumSize = 2, eviction = lru, expireAfterWrite = 1m }',
  );
  await cache.putAll([
    [1, 'a'],
    [2, 'b'],
  ]);
  await cache.get(1);
  await cache.put(3, 'c');
  await cache.put(3, 'd');
  await cache.invalidate(1);
  clock.advance('1m');
  expect(await removals()).toEqual(['2=b size', '3=c replaced', '1=a invalidated', '3=d expired']);
  expect(cache.stats().layers.memory).toMatchObject({ size: 0, evictions: 1 });
});

test("keeps to maximumWeight by the cache's weigher, and an entry that is too heavy takes the old one with it", async () => {
  const { cache, removals } = await watched('c { maximumWeight = 10, eviction = lru }', {
    weigher: (_: string, value: number) => value,
  });
  await cache.putAll([
    ['a', 4],
    ['b', 4],
    ['c', 4],
    ['c', 4],
  ]);
  await cache.put('c', 11);
  expect([...(await cache.getAll(['a', 'b', 'c'])).keys()]).toEqual(['b']);
  expect(await removals()).toEqual(['a=4 size', 'c=4 replaced', 'c=11 size']);
});

test.each([
  ['text', () => ({ text: 'x'.repeat(100_000) })],
  ['bytes', () => new Map([[1, [Buffer.alloc(100_000)]]])],
])('without a weigher, weighs %s by its size', async (_, make) => {
  const { cache } = await startCache('c.maximumWeight = 1MiB');
  for (let i = 0; i < 30; i++) await cache.put(i, make());
  expect(cache.stats().layers.memory!.size).toBe(10);
});

test('a listener or a weigher that throws fails no call', async () => {
  const fail = () => {
    throw new Error('oops');
  };
  const { cache, codes } = await startCache('c.maximumWeight = 10', { weigher: fail, onRemoval: fail });
  expect([await cache.getOrLoad('k', () => 1), await cache.get('k')]).toEqual([1, undefined]);
  expect(codes()).toEqual(['CALLBACK_FAILED']);
});

test('a cache that is large enough to split its index finds, bounds and drops its entries all the same', async () => {
  const { cache } = await startCache('c.maximumSize = 140000');
  const keys = (from: number) => Array.from({ length: 75_000 }, (_, i) => `k${from + i}`);
  for (const from of [0, 75_000]) await cache.putAll(keys(from).map((key) => [key, 1]));
  const found = [...(await cache.getAll(keys(0))).keys(), ...(await cache.getAll(keys(75_000))).keys()];
  await cache.invalidateKeys(found.slice(0, 1000));
  expect([found.length, cache.stats().layers.memory!.size]).toEqual([140_000, 139_000]);
});

test('tells the listener of every entry that is cleared, a slice at a time', async () => {
  const { cache, clock, removals } = await watched('');
  await cache.putAll(Array.from({ length: 5000 }, (_, i) => [i, i]));
  await cache.invalidateAll();
  expect([cache.stats().layers.memory!.size, (await removals()).length < 5000]).toEqual([0, true]);
  clock.advance(1);
  expect(await removals()).toHaveLength(5000);
});

test('frees many expired entries that nobody reads', async () => {
  const { cache, clock } = await startCache('c.expireAfterAccess = 1m');
  await cache.putAll(Array.from({ length: 10_000 }, (_, i) => [i, i]));
  clock.advance('59s');
  await cache.get(7);
  clock.advance('2s');
  expect(cache.stats().layers.memory!.size).toBe(1);
});

test('behaves as a plain model of an LRU with both kinds of expiry', () => {
  const step = fc.record({
    op: fc.constantFrom('get', 'set', 'set', 'delete', 'wait'),
    id: fc.nat(11).map(String),
    n: fc.integer({ min: 1, max: 9 }),
  });
  fc.assert(
    fc.property(fc.array(step, { maxLength: 150, size: 'max' }), (steps) => {
      const clock = new ManualClock();
      const limits = { maximumSize: 6, maximumWeight: 30, eviction: 'lru', isolation: 'shared' } as const;
      const store = new MemoryStore(
        limits,
        { expireAfterAccess: 12_000, weigh: (value) => value as number },
        clock,
      );
      let model: { id: string; value: number; expiresAt: number; idleAt: number; mark: number }[] = [];
      for (const { op, id, n } of steps) {
        if (op === 'wait') clock.advance(n * 1000);
        const now = clock.now();
        model = model.filter((each) => now < Math.min(each.expiresAt, each.idleAt));
        let touched = model.find((each) => each.id === id);
        if (op === 'get') expect(store.get(id, now)).toBe(touched?.value);
        if (op === 'delete') store.delete(id);
        if (op === 'set')
          store.set(id, (touched = { id, value: n, expiresAt: now + n * 3000, idleAt: 0, mark: 0 }), now);
        if (op !== 'wait') model = model.filter((each) => each.id !== id);
        if (touched && (op === 'get' || op === 'set')) model.push({ ...touched, idleAt: now + 12_000 });
        while (model.length > 6 || model.reduce((sum, { value }) => sum + value, 0) > 30) model.shift();
        expect(store.size).toBe(model.length);
      }
    }),
    { seed: 20_261_220, numRuns: 200 },
  );
});
