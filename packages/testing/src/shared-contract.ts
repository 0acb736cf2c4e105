import { STAMP_LENGTH, type SharedStore, type StoreChange } from '@cacheweave/core';
import assert from 'node:assert/strict';
import { randomBytes, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { casesOf, type ContractCase } from './contract';

const HOUR = 3_600_000;

/** A store, with keys that no other rule and no other run uses. */
class Subject {
  readonly prefix = `contract:${randomUUID()}:`;

  constructor(
    readonly store: SharedStore,
    readonly elapse: (millis: number) => unknown,
  ) {}

  add(name: string, stamp: string, ttl = HOUR, extend = false): StoreChange {
    return { op: 'add', key: this.prefix + name, record: record(stamp), ttl, extend };
  }

  replace(name: string, from: string, to: string, ttl = HOUR): StoreChange {
    return { op: 'replace', key: this.prefix + name, stamp: pad(from), record: record(to), ttl };
  }

  touch(name: string, stamp: string, ttl: number): StoreChange {
    return { op: 'touch', key: this.prefix + name, stamp: pad(stamp), ttl };
  }

  delete(name: string, stamp?: string): StoreChange {
    return { op: 'delete', key: this.prefix + name, ...(stamp && { stamp: pad(stamp) }) };
  }

  /** Applies the changes one after another, and gives the stamps that they left. */
  async write(...changes: StoreChange[]): Promise<(string | undefined)[]> {
    return Array.from(await this.store.write(...changes.map((change) => [change])), (stamp) => stamp?.trim());
  }

  async stamps(...names: string[]): Promise<(string | undefined)[]> {
    const records = await this.store.read(names.map((name) => this.prefix + name));
    return Array.from(records, (found) => found?.bytes.toString('latin1', 0, STAMP_LENGTH).trim());
  }

  /** To the nearest hour. */
  async hoursLeft(name: string): Promise<number> {
    const [found] = await this.store.read([this.prefix + name], { ttl: true });
    return Math.round((found?.ttl ?? NaN) / HOUR);
  }

  /** Checks a scan, in a store that has one. */
  async expectScan(start: string, names: readonly string[]): Promise<void> {
    if (!this.store.scan) return;
    const keys = new Set<string>();
    for await (const page of this.store.scan(this.prefix + start))
      for (const key of page) keys.add(key.slice(this.prefix.length));
    assert.deepEqual([...keys].sort(), names);
  }
}

function pad(stamp: string): string {
  return stamp.padEnd(STAMP_LENGTH);
}

function record(stamp: string): Buffer {
  return Buffer.from(`${pad(stamp)}body`);
}

const RULES: Record<string, (subject: Subject) => Promise<void>> = {
  async 'gives back the bytes that it was given, in the order asked'(s) {
    const bytes = Buffer.concat([record('a'), Buffer.from([0, 255, 13, 10]), randomBytes(200_000)]);
    await s.write({ op: 'add', key: `${s.prefix}big`, record: bytes, ttl: HOUR });
    for (const ttl of [false, true]) {
      const found = await s.store.read(
        ['none', 'big', 'big'].map((name) => s.prefix + name),
        { ttl },
      );
      assert.deepEqual(
        Array.from(found, (each) => each?.bytes.equals(bytes)),
        [undefined, true, true],
      );
    }
    assert.deepEqual([await s.stamps(), await s.write()], [[], []]);
  },

  async 'adds only to an empty key, and says what is there'(s) {
    assert.deepEqual(await s.write(s.add('k', 'a'), s.add('k', 'b', 5 * HOUR)), ['a', 'a']);
    assert.deepEqual([await s.stamps('k'), await s.hoursLeft('k')], [['a'], 1]);
  },

  async 'replaces only the stamp that is named, and never an empty key'(s) {
    const changes = [
      s.replace('k', 'a', 'x'),
      s.add('k', 'a'),
      s.replace('k', 'z', 'y'),
      s.replace('k', 'a', 'b', 2 * HOUR),
    ];
    assert.deepEqual(await s.write(...changes, s.replace('k', 'a', 'c')), [undefined, 'a', 'a', 'b', 'b']);
    assert.equal(await s.hoursLeft('k'), 2);
  },

  async 'deletes whatever is there, or only the stamp that is named'(s) {
    const changes = [
      s.add('k', 'a'),
      s.delete('k', 'z'),
      s.delete('k', 'a'),
      s.add('k', 'b'),
      s.delete('k'),
      s.delete('k'),
    ];
    assert.deepEqual(await s.write(...changes), ['a', 'a', undefined, 'b', undefined, undefined]);
    assert.deepEqual(await s.stamps('k'), [undefined]);
  },

  async 'lets exactly one of many concurrent changes win'(s) {
    const rivals = Array.from({ length: 50 }, (_, index) => `r${index}`);
    const added = (await Promise.all(rivals.map((stamp) => s.write(s.add('k', stamp))))).flat();
    assert.equal(new Set(added).size, 1);
    const replaced = await Promise.all(
      rivals.map((stamp) => s.write(s.replace('k', added[0] ?? '', `${stamp}!`))),
    );
    assert.equal(replaced.filter(([held], index) => held === `${rivals[index]}!`).length, 1);
  },

  async 'extends a life but never shortens it that way'(s) {
    const hours = [];
    for (const ttl of [2 * HOUR, HOUR, 3 * HOUR, Infinity, HOUR]) {
      await s.write(s.add('k', `s${hours.length}`, ttl, true));
      hours.push(await s.hoursLeft('k'));
    }
    await s.write(s.delete('k'));
    assert.deepEqual(hours, [2, 2, 3, Infinity, Infinity]);
  },

  async 'touches only the stamp that is named'(s) {
    await s.write(
      s.add('k', 'a', 3 * HOUR),
      s.touch('k', 'a', 2 * HOUR),
      s.touch('k', 'z', HOUR),
      s.touch('none', 'a', HOUR),
    );
    assert.deepEqual([await s.hoursLeft('k'), await s.stamps('k', 'none')], [2, ['a', undefined]]);
  },

  async 'counts in place under the stamp that is named, atomically and within the safe integers'(s) {
    const key = `${s.prefix}k`;
    const counter = (count: number) => Buffer.from(`${pad('a')}head 1\n${count}`);
    const increment = (by: number, stamp = 'a'): StoreChange => ({
      op: 'increment',
      key,
      stamp: pad(stamp),
      by,
    });
    const add: StoreChange = { op: 'add', key, record: counter(9), ttl: 2 * HOUR };
    assert.deepEqual(await s.write(increment(1), add, increment(1, 'z'), increment(-10)), [
      undefined,
      'a',
      undefined,
      '-1',
    ]);
    const sums = await Promise.all(Array.from({ length: 50 }, () => s.write(increment(1))));
    assert.equal(new Set(sums.flat()).size, 50);
    const most = Number.MAX_SAFE_INTEGER;
    assert.deepEqual(await s.write(increment(most - 49), increment(1)), [String(most), undefined]);
    assert.deepEqual(
      [String((await s.store.read([key]))[0]?.bytes), await s.hoursLeft('k')],
      [String(counter(most)), 2],
    );
  },

  async 'treats an expired record as gone'(s) {
    await s.write(s.add('k', 'a', 20), s.add('other', 'a', 20));
    await s.elapse(50);
    assert.deepEqual(await s.stamps('k'), [undefined]);
    assert.deepEqual(await s.write(s.replace('other', 'a', 'b'), s.add('k', 'c')), [undefined, 'c']);
  },

  async 'treats every key and every prefix as text'(s) {
    const names = [
      '*',
      '?',
      '[a]',
      '\\',
      '%',
      '_',
      'a',
      'A',
      'a b',
      "'",
      '{a}',
      'é',
      '😀',
      '../x',
      'x'.repeat(1500),
    ];
    await s.store.write(names.map((name, index) => s.add(name, `s${index}`)));
    assert.deepEqual(
      await s.stamps(...names),
      names.map((_, index) => `s${index}`),
    );
    for (const start of names.slice(0, 6)) await s.expectScan(start, [start]);
  },

  async 'takes thousands of keys at once, and scans them all'(s) {
    const names = Array.from({ length: 2500 }, (_, index) => `in${index}`).sort();
    await s.store.write(
      names.map((name) => s.add(name, name)),
      [s.add('out', 'a')],
    );
    assert.deepEqual(await s.stamps(...names), names);
    await s.expectScan('in', names);
  },
};

const STRICT_RULES: typeof RULES = {
  async 'keeps holders apart, each for its own time'(s) {
    const key = `${s.prefix}hold`;
    const hold = (holder: string, ttl: number): StoreChange => ({ op: 'hold', key, holder, ttl });
    const held = (except?: string): StoreChange => ({ op: 'held', key, except });
    const taken = await s.write(held(), hold('a', HOUR), held(), held('a'), hold('b', 20), hold('a', HOUR));
    assert.deepEqual(taken, [undefined, undefined, 'a', undefined, undefined, 'a']);
    await s.elapse(50);
    assert.deepEqual(await s.write(held('a'), hold('b', HOUR), held('a'), hold('a', 0), held()), [
      undefined,
      undefined,
      'b',
      'a',
      'b',
    ]);
    assert.deepEqual(await s.write(hold('b', 0), hold('b', 0), held()), ['b', undefined, undefined]);
  },
};

/**
 * The rules of a store that processes share. They use keys of their own under `contract:`, which expire.
 * `elapse` lets the store's time pass; by default it waits. `supportsStrict: false` leaves out the rule of holds.
 */
export function sharedStoreContract(
  create: () => SharedStore | Promise<SharedStore>,
  options: { readonly elapse?: (millis: number) => unknown; readonly supportsStrict?: boolean } = {},
): ContractCase[] {
  return casesOf(
    { ...RULES, ...(options.supportsStrict !== false && STRICT_RULES) },
    async () => new Subject(await create(), options.elapse ?? sleep),
  );
}
