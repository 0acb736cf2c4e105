import { namespace, startCache, useRedis } from '@cacheweave/harness/applications';
import fc from 'fast-check';
import { isDeepStrictEqual } from 'node:util';
import { KeyLayout } from '../src/engine/key-layout';
import { idOf } from '../src/keys/key-id';
import { anything, seeded } from './generators';

const redis = useRedis();
const layout = new KeyLayout('n', 'c', false);
/** As Redis gets it: in UTF-8. */
const stored = (key: unknown) => Buffer.from(layout.entry(idOf(key, 'c'))).toString('latin1');

test('two generated keys collide only when they are equal', () => {
  const seen = new Map<string, unknown>();
  let repeats = 0;
  fc.assert(
    fc.property(anything, (key) => {
      const name = stored(key);
      if (!seen.has(name)) return void seen.set(name, key);
      repeats++;
      return isDeepStrictEqual(seen.get(name), key);
    }),
    seeded(20_000),
  );
  expect([seen.size > 5000, repeats > 1000]).toEqual([true, true]);
});

test('equal keys collide, in whatever order they were built', () => {
  const reversed = (key: any): any => {
    if (key instanceof Map) return new Map([...key].reverse().map(([k, v]) => [reversed(k), reversed(v)]));
    if (key instanceof Set) return new Set([...key].reverse().map(reversed));
    if (Array.isArray(key)) return key.map(reversed);
    if (!key || Object.getPrototypeOf(key) !== Object.prototype) return key;
    return Object.fromEntries(
      Object.entries(key)
        .reverse()
        .map(([k, v]) => [k, reversed(v)]),
    );
  };
  fc.assert(
    fc.property(anything, (key) => stored(key) === stored(reversed(key))),
    seeded(3000),
  );
});

test('a stored key gives its id back', () => {
  fc.assert(
    fc.property(anything, (key) => layout.idAt(layout.entry(idOf(key, 'c'))) === idOf(key, 'c')),
    seeded(3000),
  );
});

test('keys that other libraries confuse are different', () => {
  const keys = [
    9n,
    9,
    '9',
    '~9',
    [9],
    ['a:b', 'c'],
    ['a', 'b:c'],
    null,
    undefined,
    'null',
    '',
    [],
    {},
    { a: undefined },
    '\ud800',
    '\ud801',
    '%d800',
    '~!generation',
  ];
  expect(new Set(keys.map(stored)).size).toBe(keys.length);
  expect(stored('~!generation')).not.toBe(layout.generations[0]);
});

test('keys are readable in Redis, and long ones end in a SHA-256', async () => {
  const { cache } = await startCache(`${redis.at()}c.layers = [redis]`);
  await cache.putAll(['user 1', 42, { b: 2n, a: ['x'] }, 'y'.repeat(201)].map((key) => [key, 1]));
  const names = (await redis.admin.keys(`${namespace()}:c:*`)).map((name) =>
    name.slice(namespace().length + 3),
  );
  expect(names.filter((name) => !name.startsWith('~!')).sort()).toEqual([
    'user 1',
    expect.stringMatching(/^~#y{100}#[0-9a-f]{64}$/),
    '~42',
    '~{"a":["x"],"b":2n}',
  ]);
});

const nested = (depth: number): unknown => (depth === 0 ? 1 : [nested(depth - 1)]);
const doubled = (depth: number): unknown => (depth === 0 ? [] : Array(2).fill(doubled(depth - 1)));
const cyclic: unknown[] = [];
cyclic.push(cyclic);

test('takes a key of 1 MiB, and one 64 levels deep', () => {
  expect(idOf('x'.repeat(1 << 20), 'c')).toHaveLength(167);
  expect(idOf(nested(64), 'c')).toHaveLength(130);
});

test.each<[string, unknown]>([
  ['a function', { f: () => 1 }],
  ['a symbol', Symbol('s')],
  ['a symbol key', { [Symbol('s')]: 1 }],
  ['an instance of Promise', Promise.resolve()],
  ['an instance of Sub', new (class Sub extends Map {})()],
  ['a Proxy', new Proxy({}, {})],
  ['a getter', Object.defineProperty({}, 'now', { get: Date.now, enumerable: true })],
  ['extra properties', Object.assign([1], { more: 2 })],
  ['64 levels', nested(65)],
  ['contains itself', cyclic],
  ['1 MiB', 'x'.repeat((1 << 20) + 1)],
  ['1 MiB', 'é'.repeat(600_000)],
  ['1 MiB', doubled(60)],
  ['1 MiB', new Array(2 ** 31)],
])('refuses a key with "%s" (%#)', (cause, key) => {
  expect(() => idOf(key, 'c')).toThrow(cause);
});
