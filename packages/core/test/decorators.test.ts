import {
  Cache,
  CacheInvalidate,
  CachePut,
  Cacheable,
  Component,
  LayeredCache,
  Logger,
  defineAspect,
} from '@cacheweave/core';
import { gate, rejection, settle } from '@cacheweave/harness';
import { startShop, useRedis } from '@cacheweave/harness/applications';
import { MemoryCache } from '@cacheweave/memory';
import { RedisCache } from '@cacheweave/redis';

import { defaultKeyOf } from '../src/keys/arguments';

const redis = useRedis();

@Cache('near')
class Near extends MemoryCache<any, any> {}
@Cache('far')
class Far extends RedisCache<any, any> {}
@Cache('other')
class Other extends LayeredCache<any, any> {}

let calls: unknown[];
beforeEach(() => void (calls = []));
const note = <T>(value: T) => (calls.push(value), value);

async function serve<T>(type: new () => T, config = '') {
  const app = await startShop([type], config);
  return { app, service: app.get(type) };
}

describe('keys from arguments', () => {
  @Cache('none')
  class None extends LayeredCache<any, any> {}

  @Component()
  class Service {
    @Cacheable(None)
    async none() {
      return note('none');
    }
    @Cacheable(Near)
    async one(id: string) {
      return note(id);
    }
    @Cacheable(Other)
    async several(a: string, b?: string, c = 'c') {
      return note(`${a}|${b}|${c}`);
    }
    async summary() {
      return [await this.one('1'), await this.one('1')];
    }
  }

  test('none is one constant key, one is itself, several are a tuple', async () => {
    const { app, service } = await serve(Service);
    await Promise.all([
      service.none(),
      service.one('x'),
      service.several('a:b', 'c'),
      service.several('a', 'b:c'),
    ]);
    expect(await app.get(None).get(undefined)).toBe('none');
    expect(await app.get(Near).get('x')).toBe('x');
    expect(await app.get(Other).get(['a', 'b:c', undefined])).toBe('a|b:c|c');
    expect(calls).toHaveLength(4);
  });

  test('an omitted argument is an undefined one, and a defaulted one counts when given', async () => {
    const { service } = await serve(Service);
    await Promise.all([
      service.several('a'),
      service.several('a', undefined, undefined),
      service.several('a', undefined, 'd'),
    ]);
    expect(calls).toEqual(['a|undefined|c', 'a|undefined|d']);
  });

  test('arguments that the method cannot see do not split the key', async () => {
    const { app, service } = await serve(Service);
    await Promise.all(['x'].map(service.one, service));
    expect(await app.get(Near).get('x')).toBe('x');
  });

  test.each<[(...args: any[]) => unknown, unknown[], unknown]>([
    [(a, b = 1) => [a, b], ['x'], ['x', undefined]],
    [(a = 'en') => a, ['x', 0, []], 'x'],
    [({ a, b }, [c] = [')', ',']) => [a, b, c], ['x', 'y', 'z'], ['x', 'y']],
    [(...args) => args, ['x', undefined], ['x', undefined]],
    [(a, b = /\)/, c = 1) => [a, b, c], ['x', 'y', 'z'], ['x', 'y', 'z']],
    [() => 1, ['x'], undefined],
  ])('the default key follows what the method can see (%#)', (method, args, key) => {
    expect(defaultKeyOf(method)(args)).toStrictEqual(key);
  });

  test('calls on this are cached, and a plain instance is not', async () => {
    await (await serve(Service)).service.summary();
    expect(calls).toHaveLength(1);
    await new Service().summary();
    expect(calls).toHaveLength(3);
  });

  test('a key that cannot be used rejects before the method runs', async () => {
    const { service } = await serve(Service);
    expect(await rejection(service.one(new (class Query {})() as any))).toMatchObject({
      code: 'KEY_INVALID',
      message: expect.stringMatching(/instance of Query[^]*key option/),
    });
    expect(calls).toEqual([]);
  });
});

test('condition goes past a cache, unless keeps a result out, and both get this', async () => {
  @Component()
  class Service {
    readonly limit = 5;
    @Cacheable(Other, {
      condition(n) {
        return n < this.limit;
      },
      unless(result) {
        return result === this.limit - 1;
      },
    })
    async find(n: number) {
      return note(n);
    }
  }
  const { service } = await serve(Service);
  for (const n of [1, 1, 4, 4, 9, 9]) await service.find(n);
  expect(calls).toEqual([1, 4, 4, 9, 9]);
});

describe('stacked decorators', () => {
  @Component()
  class Service {
    @Cacheable(Near, { condition: (id) => id !== 'far only' })
    @Cacheable(Far, { key: (id) => `user:${id}` })
    async find(id: string) {
      return note(id);
    }
  }

  test('ask the top one first, fill it from below, and each use their own options', async () => {
    const { app, service } = await serve(Service, redis.at());
    const [near, far] = [app.get(Near), app.get(Far)];
    await far.put('user:1', 'from far');
    expect([await service.find('1'), await service.find('1')]).toEqual(['from far', 'from far']);
    expect([near.stats().hits, far.stats().hits]).toEqual([1, 1]);
    await service.find('far only');
    expect([await near.get('far only'), await far.get('user:far only')]).toEqual([undefined, 'far only']);
  });

  test('are refused with memory below Redis', async () => {
    @Component()
    class UpsideDown {
      @Cacheable(Far)
      @Cacheable(Near)
      async find(_id: string) {}
    }
    expect((await rejection(serve(UpsideDown, redis.at()))).message).toContain('put memory first');
  });

  test('a direct write to a lower cache drops the copies above: by key where the keys are the same', async () => {
    @Component()
    class Plain {
      @Cacheable(Near)
      @Cacheable(Other)
      async find(id: string) {
        return id;
      }
    }
    const plain = await serve(Plain);
    await plain.app.get(Other).put('1', 'from below');
    await Promise.all(['1', '2'].map((id) => plain.service.find(id)));
    await plain.app.get(Other).put('1', 'new');
    expect([...(await plain.app.get(Near).getAll(['1', '2'])).keys(), await plain.service.find('1')]).toEqual(
      ['2', 'new'],
    );

    const { app, service } = await serve(Service, redis.at());
    await service.find('1');
    await app.get(Far).put('user:1', 'new');
    expect(await service.find('1')).toBe('new');
  });
});

test('a method may invalidate other caches beside putting or reading its own, in the order written', async () => {
  @Component()
  class Service {
    @CacheInvalidate(Other, { invalidateAll: true })
    @CachePut(Near)
    async save(id: string) {
      return id;
    }
    @Cacheable(Near)
    @CacheInvalidate(Other, { condition: (id) => id !== 'quiet' })
    async onMiss(id: string) {
      return id;
    }
  }
  const { app, service } = await serve(Service);
  const other = app.get(Other);
  const survives = async (id: string, call: () => Promise<unknown>) => {
    await other.put(id, true);
    await call();
    return (await other.get(id)) ?? false;
  };
  expect(await survives('1', () => service.save('1'))).toBe(false);
  expect(await survives('1', () => service.onMiss('1'))).toBe(true);
  expect(await survives('2', () => service.onMiss('2'))).toBe(false);
  expect(await survives('quiet', () => service.onMiss('quiet'))).toBe(true);
});

describe('on a MemoryCache', () => {
  test('synchronous methods stay synchronous', async () => {
    @Component()
    class Service {
      @Cacheable(Near)
      square(n: number): number {
        if (n < 0) throw new RangeError('negative');
        return note(n * n);
      }
      @CachePut(Near, { key: (n) => n })
      set(_n: number, value: number) {
        return value;
      }
      @CacheInvalidate(Near)
      reset(_n: number) {}
    }
    const { service } = await serve(Service);
    expect([
      service.set(2, 5),
      service.square(2),
      service.reset(2),
      service.square(2),
      service.square(2),
    ]).toEqual([5, 5, undefined, 4, 4]);
    expect(() => service.square(-1)).toThrow(RangeError);
    expect(calls).toEqual([4]);
  });

  test('a method that returns a promise without saying so gets a promise from every hit', async () => {
    @Component()
    class Service {
      @Cacheable(Near)
      find(id: string) {
        return Promise.resolve(note(id));
      }
      @CacheInvalidate(Near)
      remove(id: string) {
        return Promise.resolve(id);
      }
    }
    const { app, service } = await serve(Service);
    await app.get(Near).put('1', '1');
    const results = [service.find('1'), service.find('2'), service.find('2')];
    for (const result of results) expect(result).toBeInstanceOf(Promise);
    await Promise.all(results);
    await service.remove('2');
    await service.find('2');
    expect(calls).toEqual(['1', '2', '2']);
  });
});

describe('arguments that are changed while a call waits for Redis', () => {
  @Component()
  class Service {
    readonly table = new Map<number, string>();
    @Cacheable(Far, { key: (query) => query.page })
    async list(query: { page: number }) {
      return this.table.get(query.page) ?? `page ${query.page}`;
    }
    @CachePut(Far, { key: (query) => query.page })
    async save(query: { page: number }) {
      this.table.set(query.page, 'saved');
      return 'saved';
    }
  }

  test('are not cached under the old key, nor given to its other callers', async () => {
    const { app, service } = await serve(Service, redis.at());
    const query = { page: 1 };
    const calls = [service.list(query), service.list({ page: 1 })];
    query.page = 2;
    expect([(await Promise.all(calls))[1], await service.list({ page: 1 })]).toEqual(['page 1', 'page 1']);
    expect(app.logs).toMatchObject([{ code: 'KEY_CHANGED' }]);
  });

  test('make a write go to the key that the method sees', async () => {
    const { service } = await serve(Service, redis.at());
    await service.list({ page: 2 });
    const query = { page: 1 };
    const saving = service.save(query);
    query.page = 2;
    await saving;
    expect([await service.list({ page: 1 }), await service.list({ page: 2 })]).toEqual(['page 1', 'saved']);
  });
});

test('a method that reads its own key through another does not wait for itself', async () => {
  @Component()
  class Service {
    @Cacheable(Far, { key: (id) => id })
    async outer(id: string) {
      return this.inner(id);
    }
    @Cacheable(Far)
    async inner(id: string) {
      return note(id);
    }
  }
  const { service } = await serve(Service, redis.at());
  expect([await service.outer('1'), await service.inner('1'), calls]).toEqual(['1', '1', ['1']]);
});

test('stop waits for a write that is under way', async () => {
  const slow = gate();
  @Component()
  class Service {
    @CacheInvalidate(Far)
    async remove(_id: string) {
      await slow.pass();
    }
  }
  const { app, service } = await serve(Service, redis.at());
  await app.get(Far).put('1', 'old');
  const done = [service.remove('1'), app.stop()];
  await settle();
  slow.open();
  await Promise.all(done);
  expect([await (await serve(Service, redis.at())).app.get(Far).get('1'), app.logs]).toEqual([undefined, []]);
});

test.each([Near, Logger])(
  'a cache hears of a write that was under way before a refresh (%#)',
  async (refreshed) => {
    @Component()
    class Service {
      @CacheInvalidate(Near)
      async remove(_id: string) {}
    }
    const { app, service: old } = await serve(Service);
    await app.refresh(refreshed);
    await app.get(Near).put('1', 'stale');
    await old.remove('1');
    expect(await app.get(Near).get('1')).toBeUndefined();
  },
);

describe('start-up errors', () => {
  const refusal = async (...types: any[]) => (await rejection(startShop(types, ''))).message;

  test('two methods that read one cache with the default key', async () => {
    @Component()
    class Products {
      @Cacheable(Other)
      async price(_id: number) {}
      @Cacheable(Other)
      async stock(_id: number) {}
    }
    expect(await refusal(Products)).toContain(
      'Products.price and Products.stock read Other with the same keys',
    );
  });

  test('two services that inherit one cached method, unless key tells them apart', async () => {
    const pair = (options: any) => {
      abstract class Table {
        abstract table: string;
        @Cacheable(Other, options as object)
        async find(id: number) {
          return `${this.table} ${id}`;
        }
      }
      @Component()
      class Books extends Table {
        table = 'book';
      }
      @Component()
      class Authors extends Table {
        table = 'author';
      }
      return [Books, Authors];
    };
    for (const options of [{}, { key: (id: number) => id }]) {
      expect(await refusal(...pair(options))).toContain('Books.find and Authors.find');
    }
    const types = pair({
      key(this: any, id: number) {
        return [this.table, id];
      },
    });
    const app = await startShop(types, '');
    expect([await app.get(types[0]!).find(1), await app.get(types[1]!).find(1)]).toEqual([
      'book 1',
      'author 1',
    ]);
  });

  test('a write to the lower cache of a stack alone', async () => {
    @Component()
    class Users {
      @Cacheable(Near)
      @Cacheable(Other)
      async find(_id: number) {}
      @CacheInvalidate(Other)
      async remove(_id: number) {}
    }
    expect(await refusal(Users)).toContain('Users.remove writes to Other but not to Near');
  });

  const Between = defineAspect({ name: 'Between', weave: (next) => next });
  const on = (decorator: any, cache: any, options?: object) => decorator(cache, options);
  class NotDeclared extends LayeredCache<any, any> {}

  test.each([
    ['both @Cacheable and @CachePut', [on(Cacheable, Near), on(CachePut, Other)]],
    ['both @Cacheable and @CachePut', [on(Cacheable, Near), Between(), on(CachePut, Other)]],
    ['invalidates the cache that it reads', [on(Cacheable, Near), on(CacheInvalidate, Near)]],
    ['one cache twice', [on(CachePut, Near), on(CachePut, Near)]],
    ['inside a stack', [on(CacheInvalidate, Near), Between(), on(CacheInvalidate, Other)]],
    ['both key and invalidateAll', [on(CacheInvalidate, Near, { key: () => 1, invalidateAll: true })]],
    ['did you mean unless?', [on(Cacheable, Near, { unles: () => true })]],
    ['key of @Cacheable on Service.run has the wrong type', [on(Cacheable, Near, { key: '#id' })]],
    ['the tags option', [on(CacheInvalidate, Near, { tags: ['a'] })]],
    ['two files import each other', [on(Cacheable, undefined)]],
    ['NotDeclared has no @Cache', [on(Cacheable, NotDeclared)]],
  ])('%s (%#)', async (cause, decorators) => {
    const all: MethodDecorator = (...target) => decorators.toReversed().forEach((each) => each(...target));
    @Component()
    class Service {
      @all
      async run() {}
    }
    expect(await refusal(Service)).toContain(cause);
  });
});
