import { Codec, Component, override } from '@cacheweave/core';
import { gate } from '@cacheweave/harness';
import { namespace, startCache, useRedis } from '@cacheweave/harness/applications';
import { Exclude, Type } from 'class-transformer';
import { Decimal } from 'decimal.js';
import fc from 'fast-check';
import { inspect, isDeepStrictEqual } from 'node:util';
import { anything, seeded } from './generators';

const redis = useRedis();
const inRedis = (options = {}, extra = '') =>
  startCache(`${redis.at()}c.layers = [redis]\n${extra}`, options);

class Line {
  @Type(() => Decimal)
  readonly price: Decimal;
  order?: Order;

  constructor(price: string) {
    if (!price) throw new Error('A line needs a price');
    this.price = new Decimal(price);
  }
}

class Card {
  kind = 'card';
}

class Order {
  @Type(() => Line)
  lines: Line[] = [];
  @Type(() => Line)
  bySku = new Map<string, Line>();
  @Type(() => Object, { discriminator: { property: 'kind', subTypes: [{ name: 'card', value: Card }] } })
  payment: object = new Card();
  @Exclude()
  secret = 'kept';
  placed = new Date(5);
  note = '2020-01-01T00:00:00.000Z';

  add(price: string) {
    const line = Object.assign(new Line(price), { order: this });
    this.lines.push(line);
    this.bySku.set(price, line);
    return this;
  }

  total() {
    return Decimal.sum(...this.lines.map(({ price }) => price)).toString();
  }
}

class Account {
  #balance: number;
  constructor(balance: number) {
    this.#balance = balance;
  }
  get balance() {
    return this.#balance;
  }
}

const accountCodec: Codec<Account> = {
  encode: (account) => String(account.balance),
  decode: (bytes) => new Account(Number(bytes)),
};

test('any generated value comes back equal from Redis', async () => {
  const { cache, codes } = await inRedis();
  await fc.assert(
    fc.asyncProperty(anything, async (value) => {
      await cache.put('k', [value]);
      return isDeepStrictEqual(await cache.get('k'), [value]);
    }),
    seeded(1500),
  );
  expect(codes()).toEqual([]);
});

describe.each([
  ['Redis', () => `${redis.at()}c.layers = [redis]`],
  ['memory with isolation = copy', () => 'c.isolation = copy'],
  ['memory with isolation = freeze', () => 'c.isolation = freeze'],
])('a hit from %s', (_, config) => {
  async function throughCache<T>(value: T, options = {}): Promise<T> {
    const { cache, codes } = await startCache(config(), options);
    await cache.put('k', value);
    expect(codes()).toEqual([]);
    return cache.get('k');
  }

  test('has the same built-in types', async () => {
    const value = {
      bytes: [
        Buffer.from('a'),
        new Uint8Array([1, 2, 3]).subarray(1),
        new Float64Array([0.5]),
        new ArrayBuffer(2),
        new DataView(new ArrayBuffer(1)),
      ],
      rest: [
        10n ** 30n,
        new Set([1]),
        -0,
        undefined,
        Object.assign(Object.create(null), { a: 1 }),
        new URL('https://example.com/a'),
      ],
    };
    expect(inspect(await throughCache(value), { depth: null })).toBe(inspect(value, { depth: null }));
    expect((await throughCache(new Date(NaN))).getTime()).toBeNaN();
  });

  test('is a working instance, with its nested classes, its cycles and its decimals', async () => {
    const order = new Order().add('0.1').add('0.2');
    const hit = await throughCache(order, { type: Order });
    expect(isDeepStrictEqual(hit, order)).toBe(true);
    expect(hit.total()).toBe('0.3');
    expect(hit.lines[0]!.order).toBe(hit);
    expect(hit.bySku.get('0.2')).toBe(hit.lines[1]);
  });

  test('has its private state, given a codec', async () => {
    expect((await throughCache(new Account(7), { codec: accountCodec })).balance).toBe(7);
  });
});

test('type may list several classes, which may stand anywhere in a value', async () => {
  const { cache } = await inRedis({ type: [Card, Decimal] });
  const page = { items: [new Card()], total: new Decimal('1.5') };
  await cache.put('k', page);
  expect(isDeepStrictEqual(await cache.get('k'), page)).toBe(true);
});

const balances = new WeakMap();
class Imitation {
  constructor() {
    balances.set(this, 1);
  }
}
const hidden = new WeakMap();
const reach = (object: object, map: WeakMap<object, unknown>) => {
  if (!map.has(object)) throw new TypeError('Cannot read from private field');
};
class Minified {
  get balance() {
    return reach(this, hidden);
  }
}
class Savings extends Account {}
class Registry extends Map {}
const deep = Array.from({ length: 100_000 }).reduce((inner) => [inner], []);

test.each<[string, unknown]>([
  ['value is an instance of Account, which has private state', new Account(1)],
  ['value.all[] is an instance of Savings, which has private state', { all: [new Savings(1)] }],
  ['Imitation, which has private state', new Imitation()],
  ['Minified, which has private state', new Minified()],
  ['Registry, which has private state', new Registry()],
  ['Error, which has private state', { failure: new Error('x') }],
  ['name the class in the type option', new Card()],
  ['value.save is a function', { save() {} }],
  ['a symbol key', { [Symbol('s')]: 1 }],
  ['non-enumerable', Object.defineProperty({}, 'hidden', { value: 1 })],
  ['500 levels', deep],
  ['holes', new Array(2 ** 30)],
  ['maxValueSize is 1024', 'x'.repeat(2000)],
])('returns, does not cache and reports: %s', async (cause, value) => {
  const { cache, app } = await inRedis(
    { type: [Account, Savings, Imitation, Registry, Minified] },
    'c { layers = [memory, redis], maxValueSize = 1KiB }',
  );
  await cache.put('put', 'old');
  await cache.put('put', value);
  expect((await cache.getOrLoad('loaded', () => value)) === value).toBe(true);
  expect([(await cache.getAll(['put', 'loaded'])).size, cache.stats().unstorable]).toEqual([0, 2]);
  expect(app.logs).toMatchObject([{ code: 'VALUE_NOT_STORABLE', message: expect.stringContaining(cause) }]);
});

test('a static private member, or a comment that names one, is not private state', async () => {
  class Ticket {
    static #issued = 0;
    /* Unlike account.#balance, this is visible. */
    readonly number = ++Ticket.#issued;
  }
  const { cache } = await inRedis({ type: Ticket });
  await cache.put('k', new Ticket());
  expect(await cache.get('k')).toEqual({ number: 1 });
});

test('a codec can be a component, or replace the default for all caches', async () => {
  @Component()
  class Shouting {
    encode = (value: string) => value.toUpperCase();
    decode = (bytes: Buffer) => String(bytes);
  }
  const config = `${redis.at()}c.layers = [redis]`;
  const starts = [
    startCache(config, { codec: Shouting }),
    startCache(config, {}, { overrides: [override(Codec, new Shouting() as Codec)] }),
  ];
  for (const { cache } of await Promise.all(starts)) {
    await cache.put('k', 'a');
    expect(await cache.get('k')).toBe('A');
  }
});

describe('an entry that cannot be decoded is a miss, and is overwritten', () => {
  const key = () => `${namespace()}:c:k`;
  test.each<[string, () => Promise<unknown>]>([
    ['garbage', () => redis.admin.set(key(), Buffer.alloc(40, Buffer.from([255, 0, 254, 10, 1])))],
    ['an empty string', () => redis.admin.set(key(), '')],
    ['a later format', () => redis.admin.setrange(key(), 0, '9')],
    ['a broken body', () => redis.admin.append(key(), 'hunter2')],
    ['another Redis type', () => redis.admin.multi().del(key()).hset(key(), 'a', 1).exec()],
    [
      'a class that this release lacks',
      async () => (await inRedis({ type: Card })).cache.put('k', new Card()),
    ],
    [
      'another schemaVersion',
      async () => (await inRedis({}, 'c.schemaVersion = 2')).cache.put('k', 'newer shape'),
    ],
  ])('%s', async (_, damage) => {
    await (await inRedis()).cache.put('k', 'old');
    await damage();
    const { cache, app } = await inRedis();
    expect([await cache.getOrLoad('k', () => 'reloaded'), await cache.get('k')]).toEqual([
      'reloaded',
      'reloaded',
    ]);
    expect(JSON.stringify(app.logs)).not.toContain('hunter2');
  });
});

describe('isolation', () => {
  test('by default, memory hands out the same object', async () => {
    const { cache } = await startCache('');
    const value = new Account(1);
    await cache.put('k', value);
    expect(await cache.get('k')).toBe(value);
  });

  test.each([
    ['copy', () => 'c.isolation = copy'],
    ['Redis alone', () => `${redis.at()}c.layers = [redis]`],
  ])(
    'under %s, sorting a list changes nothing for others, even those who shared its load',
    async (_, config) => {
      const { cache } = await startCache(config());
      const slow = gate();
      const readAndSort = async () => {
        const list = await cache.getOrLoad('k', () => slow.pass().then(() => [3, 1, 2]));
        const seen = list.join('');
        list.sort();
        return seen;
      };
      const sharing = Promise.all([readAndSort(), readAndSort(), readAndSort()]);
      slow.open();
      expect([...(await sharing), await readAndSort(), await readAndSort()]).toEqual(Array(5).fill('312'));
    },
  );

  test('freeze makes a change throw, and copies what cannot be frozen', async () => {
    const { cache } = await startCache('c.isolation = freeze');
    const plain = { list: [1] };
    await cache.putAll([
      ['plain', plain],
      ['dated', { at: new Date(5), list: [1] }],
    ]);
    expect(await cache.get('plain')).toBe(plain);
    const dated = await cache.get('dated');
    for (const { list } of [plain, dated]) expect(() => list.push(2)).toThrow('not extensible');
    dated.at.setTime(6);
    expect((await cache.get('dated')).at.getTime()).toBe(5);
  });
});
