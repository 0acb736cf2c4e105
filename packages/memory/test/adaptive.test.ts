import { Dice } from '@cacheweave/harness/dice';
import { ManualClock } from '@cacheweave/testing';
import fc from 'fast-check';
import { MemoryStore, type MemorySettings } from '../src/memory-store';

function storeWith(settings: Partial<MemorySettings>, onRemoval?: (value: any) => void) {
  const all = {
    maximumSize: 1000,
    maximumWeight: Infinity,
    eviction: 'adaptive',
    isolation: 'shared',
    ...settings,
  } as const;
  return new MemoryStore(
    all,
    { expireAfterAccess: Infinity, weigh: (value: any) => value.weight, onRemoval },
    new ManualClock(),
  );
}

const set = (store: MemoryStore, id: string, value: unknown) =>
  store.set(id, { value, expiresAt: Infinity, mark: 0 }, 0);

/** The share of hits among the last `counted` of `length` requests. */
function hitRatio(
  store: MemoryStore,
  length: number,
  counted: number,
  keyAt: (step: number) => number,
  weightOf = (_: number) => 1,
) {
  let hits = 0;
  for (let step = 0; step < length; step++) {
    const key = keyAt(step);
    if (store.get(String(key), 0) === undefined) set(store, String(key), { weight: weightOf(key) });
    else if (step >= length - counted) hits++;
  }
  return hits / counted;
}

/** Every entry is in the window's list or in the main area's array, once, and both are whole. */
function checkStructure(store: MemoryStore): void {
  const { slots, policy } = (store as any).table;
  const window: number[] = [];
  for (let slot = policy.oldest, before = -1; slot !== -1; before = slot, slot = policy.newer[slot]) {
    if (policy.older[slot] !== before || window.push(slot) > slots.size)
      throw new Error('The window is broken');
  }
  const main = [...policy.main.subarray(0, policy.mainSize)] as number[];
  const isSound =
    policy.newest === (window.at(-1) ?? -1) &&
    policy.windowSize === window.length &&
    policy.windowTarget >= 1 &&
    main.every((slot, place) => policy.older[slot] === place && policy.newer[slot] === -2) &&
    [...window, ...main].every((slot) => Number.isFinite(policy.scores[slot]) && policy.scores[slot] >= 0) &&
    [...window, ...main].sort().join() === [...slots.only.values()].sort().join();
  if (!isSound) throw new Error('The policy has lost track of an entry');
}

test('keeps its bounds and its structure, agrees with a model, and always has what was just stored', () => {
  const step = fc.record({
    op: fc.constantFrom('get', 'get', 'set', 'set', 'set', 'delete'),
    id: fc.nat(40).map(String),
    weight: fc.integer({ min: 1, max: 12 }),
  });
  const bounds = fc.record({
    maximumSize: fc.integer({ min: 1, max: 25 }),
    maximumWeight: fc.constantFrom(Infinity, 12, 40, 100),
  });
  fc.assert(
    fc.property(bounds, fc.array(step, { maxLength: 500, size: 'max' }), (settings, steps) => {
      const model = new Map<string, { id: string; weight: number }>();
      const store = storeWith(settings, (value) => {
        if (model.get(value.id) !== value) throw new Error('A removal was reported for what was not there');
        model.delete(value.id);
      });
      return steps.every(({ op, id, weight }) => {
        const value = { id, weight };
        const isRoomy = model.size < settings.maximumSize && settings.maximumWeight === Infinity;
        const { evictions } = store;
        if (op === 'delete') store.delete(id);
        if (op === 'set') {
          set(store, id, value);
          model.set(id, value);
        }
        checkStructure(store);
        const total = [...model.values()].reduce((sum, each) => sum + each.weight, 0);
        return (
          (op === 'get' ? store.get(id, 0) : store.peek(id)?.value) === model.get(id) &&
          store.size === model.size &&
          store.size <= settings.maximumSize &&
          total <= settings.maximumWeight &&
          !(isRoomy && store.evictions > evictions)
        );
      });
    }),
    { seed: 20_261_220, numRuns: 400 },
  );
});

test('keeps most of what fits of a loop, where LRU keeps nothing', () => {
  const ratioOf = (eviction: MemorySettings['eviction']) =>
    hitRatio(storeWith({ eviction }), 40_000, 20_000, (step) => step % 2000);
  expect([ratioOf('lru'), ratioOf('adaptive') > 0.45]).toEqual([0, true]);
});

test('keeps its hot entries through a scan', () => {
  const store = storeWith({});
  hitRatio(store, 5000, 1, (step) => step % 500);
  hitRatio(store, 5000, 1, (step) => 1000 + step);
  expect(hitRatio(store, 500, 500, (step) => step)).toBeGreaterThan(0.98);
});

test('becomes an LRU where only recency counts, and turns back for a loop', () => {
  const dice = new Dice(1);
  const sliding = (step: number) => (step >> 4) + Math.floor(dice.next() * 800);
  const store = storeWith({});
  expect(hitRatio(store, 200_000, 50_000, sliding)).toBeGreaterThan(
    hitRatio(storeWith({ eviction: 'lru' }), 200_000, 50_000, sliding) - 0.02,
  );
  expect(hitRatio(store, 400_000, 50_000, (step) => 1e6 + (step % 2000))).toBeGreaterThan(0.35);
});

test('prefers several light entries to one heavy one that is used as often', () => {
  const dice = new Dice(1);
  const ratio = hitRatio(
    storeWith({ maximumWeight: 1000 }),
    100_000,
    20_000,
    () => Math.floor(dice.next() * 1000),
    (key) => (key % 2 ? 1 : 50),
  );
  expect(ratio).toBeGreaterThan(0.4);
});

test('goes on learning after its scores have been rescaled many times', () => {
  const dice = new Dice(1);
  const store = storeWith({ maximumSize: 20 });
  const ratio = hitRatio(store, 300_000, 10_000, (step) =>
    step % 2 ? step : 1e6 + 10 * (step >> 15) + Math.floor(dice.next() * 10),
  );
  checkStructure(store);
  expect(ratio).toBeGreaterThan(0.45);
});
