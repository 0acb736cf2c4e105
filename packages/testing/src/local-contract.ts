import type { Clock, LocalEntry, LocalStore, LocalStoreHooks, RemovalCause } from '@cacheweave/core';
import assert from 'node:assert/strict';
import { casesOf, type ContractCase } from './contract';
import { ManualClock } from './manual-clock';

const IDLE = 60_000;
const MINUTE = 60_000;

interface Subject {
  readonly store: LocalStore;
  readonly clock: ManualClock;
  readonly removals: [unknown, RemovalCause][];
  set(id: string, value: unknown, life?: number, mark?: number, age?: number): LocalEntry;
  get(id: string): unknown;
}

const RULES: Record<string, (subject: Subject) => void> = {
  'hands back the very value, and the expiry and the mark, that it was given'(s) {
    assert.equal(s.get('a'), undefined);
    const entries = [s.set('a', { n: 1 }, 2 * IDLE), s.set('b', null, Infinity, 2 ** 40)];
    assert.equal(s.get('a'), entries[0]?.value);
    assert.deepEqual(
      ['a', 'b', 'c'].map((id) => s.store.peek(id)),
      [...entries, undefined],
    );
  },

  'keeps when each entry was born, whether or not they all live as long'(s) {
    const births = ['a', 'b', 'c', 'd'].map((id, index) => {
      s.clock.advance(10);
      return s.set(id, id, IDLE, 0, [0, 0, 500, Infinity][index]).bornAt;
    });
    assert.deepEqual(
      ['a', 'b', 'c', 'd'].map((id) => s.store.peek(id)?.bornAt),
      births,
    );
  },

  'treats every id as text of its own'(s) {
    const ids = ['', '__proto__', 'a', 'A', 'a ', '\ud800', '\ud801', '*'];
    for (const id of ids) s.set(id, id);
    assert.deepEqual(
      ids.map((id) => s.get(id)),
      ids,
    );

    assert.equal(s.store.size, ids.length);
  },

  'replaces, deletes and clears, and reports each removal once'(s) {
    s.set('a', 1);
    s.set('a', 2);
    s.set('b', 3);
    s.store.delete('a');
    s.store.delete('a');
    assert.equal(s.get('a'), undefined);
    s.store.clear();
    assert.equal(s.get('b'), undefined);
    s.clock.advance(MINUTE);
    assert.deepEqual(s.removals, [
      [1, 'replaced'],
      [2, 'invalidated'],
      [3, 'invalidated'],
    ]);
  },

  'has no entry from the moment that it expires'(s) {
    s.set('a', 1, 100);
    s.clock.advance(99);
    assert.ok(s.get('a'));
    s.clock.advance(1);
    assert.equal(s.get('a'), undefined);
    assert.deepEqual(s.removals, [[1, 'expired']]);
  },

  'keeps an entry that is read, but not past its expiry, and drops one that is idle'(s) {
    s.set('read', 1, 2 * IDLE);
    s.set('idle', 2);
    s.clock.advance(IDLE - 1);
    assert.ok(s.get('read'));
    s.clock.advance(IDLE - 1);
    assert.ok(s.get('read'));
    assert.equal(s.get('idle'), undefined);
    s.clock.advance(2);
    assert.equal(s.get('read'), undefined);
  },

  'frees expired entries that nobody reads'(s) {
    s.set('a', 1, 100);
    s.set('b', 2);
    s.clock.advance(IDLE + MINUTE);
    assert.equal(s.store.size, 0);
  },

  "does not expire an entry at its predecessor's time"(s) {
    s.set('a', 1, 100);
    s.set('a', 2);
    s.clock.advance(IDLE / 2);
    assert.equal(s.get('a'), 2);
  },
};

/** The rules of a store inside the process. `create` makes an empty one with room for ten entries at least. */
export function localStoreContract(
  create: (hooks: LocalStoreHooks, clock: Clock) => LocalStore | Promise<LocalStore>,
): ContractCase[] {
  return casesOf(RULES, async () => {
    const clock = new ManualClock();
    const removals: Subject['removals'] = [];
    const store = await create(
      { expireAfterAccess: IDLE, onRemoval: (value, cause) => removals.push([value, cause]) },
      clock,
    );
    const set: Subject['set'] = (id, value, life = Infinity, mark = 0, age = 0) => {
      const entry = { value, expiresAt: clock.now() + life, bornAt: clock.now() - age, mark };
      store.set(id, entry, clock.now());
      return entry;
    };
    return { store, clock, removals, set, get: (id) => store.get(id, clock.now()) };
  });
}
