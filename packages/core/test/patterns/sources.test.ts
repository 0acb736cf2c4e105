import { Cache, CachePut, Component, LayeredCache, withCacheTransaction } from '@cacheweave/core';
import { gate, rejection, type Gate } from '@cacheweave/harness';
import { startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { LAYERS } from '../topologies';

const redis = useRedis();
beforeEach(() => redis.ageRoll());

const table = new Map<string, unknown>();
const calls: string[] = [];
let paused: Gate | undefined;
beforeEach(() => void (table.clear(), table.set('a', 1).set('b', 2), (calls.length = 0)));

@Component()
class Simple {
  async load(key: string) {
    calls.push(`load ${key}`);
    return table.get(key);
  }
  async write(key: string, value: unknown) {
    calls.push(`write ${key}`);
    table.set(key, value);
    const slow = paused;
    paused = undefined;
    await slow?.pass();
    if (value === 'bad') throw new RangeError('after the write');
  }
}

@Component()
class Bulk extends Simple {
  async loadAll(keys: string[]) {
    calls.push(`loadAll ${keys}`);
    return new Map([...table].filter(([key]) => keys.includes(key)));
  }
  async writeAll(entries: ReadonlyMap<string, unknown>) {
    calls.push(`writeAll ${[...entries]}`);
  }
  async delete(key: string) {
    calls.push(`delete ${key}`);
    table.delete(key);
  }
}

describe.each([
  ...LAYERS.map((layers) => `layers = ${layers}`),
  'layers = [memory, redis], consistency = strict',
])('with %s', (settings) => {
  const open = async (source: typeof Simple) =>
    (await startCache(`${redis.at()}c { ${settings} }`, { loader: source, writer: source })).cache;

  test.each([
    [Simple, ['load a', 'load b', 'load none']],
    [Bulk, ['load a', 'loadAll b,none']],
  ])('get and getAll read through %p', async (source, expected) => {
    const cache = await open(source);
    expect(await Promise.all([cache.get('a'), cache.get('a')])).toEqual([1, 1]);
    expect([[...(await cache.getAll(['b', 'none', 'a']))], await cache.get('b'), calls]).toEqual([
      [
        ['b', 2],
        ['a', 1],
      ],
      2,
      expected,
    ]);
  });

  test('a put is cached only once the source has it', async () => {
    const cache = await open(Simple);
    await cache.get('a');
    const slow = (paused = gate());
    const putting = cache.put('a', 'new');
    await slow.reached;
    table.set('a', 'not committed yet');
    expect(await cache.get('a')).not.toBe('new');
    slow.open();
    await putting;
    expect(await cache.get('a')).toBe('new');
  });

  test("the writer's error reaches the caller, and the key is invalidated", async () => {
    const cache = await open(Simple);
    await cache.get('a');
    expect([await rejection(cache.put('a', 'bad')), await cache.get('a'), calls.at(-1)]).toEqual([
      new RangeError('after the write'),
      'bad',
      'load a',
    ]);
  });

  test('overlapping puts leave what the source has', async () => {
    const cache = await open(Simple);
    const slow = (paused = gate());
    const first = cache.put('a', 'first');
    await slow.reached;
    await cache.put('a', 'second');
    slow.open();
    await first;
    expect(await cache.get('a')).toBe('second');
  });

  test('putAll goes in bulk, nothing deletes, and an invalidation leaves the source alone', async () => {
    const cache = await open(Bulk);
    await cache.putAll([
      ['x', 0],
      ['a', null],
      ['y', 2],
      ['x', 1],
    ]);
    await cache.invalidate('b');
    expect([calls.splice(0), await cache.get('a'), await cache.get('b')]).toEqual([
      ['writeAll x,1,y,2', 'delete a'],
      undefined,
      2,
    ]);
  });

  test('a put of nothing is refused whole where the writer cannot delete', async () => {
    const error = await rejection(
      (await open(Simple)).putAll([
        ['x', 1],
        ['a', undefined],
      ]),
    );
    expect([error.message, calls]).toEqual([expect.stringMatching(/no delete method/), []]);
  });

  test('in a transaction the writer runs at once, and a rollback caches nothing', async () => {
    const cache = await open(Simple);
    await rejection(
      withCacheTransaction(() => cache.put('a', 'new').then(() => Promise.reject(table.set('a', 1)))),
    );
    expect([await cache.get('a'), calls]).toEqual([1, ['write a', 'load a']]);
  });
});

test.each(['', 'c.enabled = false', 'cacheweave.enabled = false'])(
  'the result of @CachePut reaches the writer (%s)',
  async (config) => {
    @Cache('c', { loader: Simple, writer: Simple })
    class Rows extends LayeredCache<string, unknown> {}
    @Component()
    class Service {
      @CachePut(Rows, {
        keyFromResult: (value) => (value as string).charAt(0),
        unless: (value) => value === 'b: vetoed',
      })
      async save(value: unknown) {
        return value;
      }
    }
    const app = await startShop([Service], config);
    for (const value of [undefined, 'a: kept', 'b: vetoed']) await app.get(Service).save(value);
    expect([...(await app.get(Rows).getAll(['a', 'b'])).values()]).toEqual(['a: kept', 'b: vetoed']);
    expect(calls).toEqual(['write a', 'write b', ...(config ? ['load a'] : []), 'load b']);
    expect((await rejection(app.get(Service).save(7))).message).toMatch(/charAt/);
  },
);

test('a key that is changed while its put waits is not written', async () => {
  const { cache } = await startCache(`${redis.at()}c.layers = [redis]`, { writer: Simple });
  const key = { id: 1 };
  const putting = rejection(cache.put(key, 'of 1'));
  key.id = 2;
  expect([(await putting).code, calls]).toEqual(['ARGUMENT_INVALID', []]);
});
