// What two patterns, or a pattern and app.refresh, do together.
import {
  Cache,
  CachePut,
  CacheRegistry,
  CacheTransaction,
  CacheWarm,
  Cacheable,
  Component,
  LayeredCache,
  TenantResolver,
  override,
  withCacheControl,
  withCacheTransaction,
  withTenant,
} from '@cacheweave/core';
import { eventually, gate, rejection, settle } from '@cacheweave/harness';
import { startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { Fallback, Timeout } from '@cacheweave/resilience';
import { AsyncLocalStorage } from 'node:async_hooks';
import { LAYERS } from '../topologies';

const redis = useRedis();
const BEHIND = 'c { layers = [memory, redis], writeBehind { interval = 5ms } }';

function declare(path = 'c', options = {}) {
  @Cache(path, options)
  class Subject extends LayeredCache<any, any> {}
  return Subject;
}

describe('a transaction', () => {
  test('caches nothing of an inner one that outlasts it', async () => {
    const [{ cache }, slow] = [await startCache(''), gate()];
    let inner!: Promise<unknown>;
    await withCacheTransaction(() => {
      inner = rejection(
        withCacheTransaction(async () => {
          await cache.put('early', 'uncommitted');
          await slow.pass();
          await cache.put('late', 'uncommitted');
          throw await cache.getOrLoad('loaded', () => 'uncommitted');
        }),
      );
      return slow.reached;
    });
    expect(await cache.get('early')).toBeUndefined();
    slow.open();
    await inner;
    expect((await cache.getAll(['early', 'late', 'loaded'])).size).toBe(0);
  });

  test('that @Timeout gave up on is invalidated again when it has committed', async () => {
    const [Rows, slow, table] = [declare(), gate(), { row: 'old' }];
    @Component()
    class Service {
      @CacheTransaction()
      @Timeout('t')
      async save() {
        await app.get(Rows).put('k', 'new');
        await slow.pass();
        table.row = 'new';
      }
    }
    const app = await startShop([Service, Rows], 'resilient.timeout.t.duration = 1s');
    const find = () => app.get(Rows).getOrLoad('k', () => table.row);
    const saving = rejection(app.get(Service).save());
    await slow.reached;
    app.clock.advance('1s');
    expect([(await saving).code, await find()]).toEqual(['TIMEOUT_EXCEEDED', 'old']);
    slow.open();
    await settle();
    expect(await find()).toBe('new');
  });

  test("refuses to count on a key that it has written, and does not keep another tenant's counter from counting", async () => {
    const [{ cache }, midway] = [await startCache('c.consistency = strict', { tenantScoped: true }), gate()];
    const ended = rejection(
      withTenant('a', () =>
        withCacheTransaction(() =>
          cache
            .invalidateAll()
            .then(midway.pass)
            .then(() => cache.increment('n')),
        ),
      ),
    );
    await midway.reached;
    expect(
      await withTenant('b', async () => [await cache.increment('n'), await cache.increment('n')]),
    ).toEqual([1, 2]);
    midway.open();
    expect((await ended).code).toBe('COUNTER_FAILED');
  });
});

describe.each(LAYERS)('on %s', (layers) => {
  test('a refresh keeps its tenant although its caller goes on as another', async () => {
    const requests = new AsyncLocalStorage<{ tenant: string }>();
    const resolver = {
      current: () => requests.getStore()?.tenant,
      run: (tenant: string, work: any): any => requests.run({ tenant }, work),
    };
    const config = `${redis.at()}c { layers = ${layers}, refreshAfterWrite = 1m }`;
    const { cache, clock } = await startCache(
      config,
      { tenantScoped: true },
      { overrides: [override(TenantResolver, resolver)] },
    );
    await resolver.run('a', () => cache.put('k', 'old'));
    await redis.elapse(120_000);
    clock.advance('2m');
    await resolver.run('a', async () => {
      await cache.getOrLoad('k', () => settle().then(resolver.current));
      requests.getStore()!.tenant = 'b';
    });
    await eventually(async () => expect(await resolver.run('a', () => cache.get('k'))).toBe('a'));
  });

  test.each(['one calls many', 'many calls one'])(
    'where %s, neither waits for itself nor refreshes from its own entry',
    async (way) => {
      const Rows = declare();
      let version = 1;
      @Component()
      class Service {
        @Cacheable(Rows)
        async one(id: number): Promise<unknown> {
          await settle();
          return way === 'one calls many' ? (await this.many([id])).get(id) : version;
        }
        @Cacheable(Rows, { batch: true })
        async many(ids: number[]) {
          const found = new Map<number, unknown>();
          for (const id of ids) found.set(id, way === 'many calls one' ? await this.one(id) : version);
          return found;
        }
      }
      const app = await startShop(
        [Service],
        `${redis.at()}c { layers = ${layers}, refreshAfterWrite = 1m, loadTimeout = never }`,
      );
      const read = async () => [
        await app.get(Service).one(1),
        ...(await app.get(Service).many([2, 3])).values(),
      ];
      expect(await read()).toEqual([1, 1, 1]);
      version = 2;
      await redis.elapse(120_000);
      app.clock.advance('2m');
      await eventually(async () => expect(await read()).toEqual([2, 2, 2]));
      version = 3;
      expect(await withCacheControl({ mode: 'refresh' }, read)).toEqual([3, 3, 3]);
    },
  );
});

describe('a fallback', () => {
  const slow = gate();
  @Component()
  class Stuck {
    write = jest.fn(slow.pass);
  }
  const Rows = declare('c', { writer: Stuck });
  @Component()
  class Service {
    @Cacheable(Rows, { batch: true })
    @Fallback('guess')
    async all(_ids: string[]): Promise<Map<string, string>> {
      throw new Error('down');
    }
    guess(ids: string[]) {
      return new Map(ids.map((id) => [id, 'guessed']));
    }
    @CachePut(Rows)
    async save(id: string) {
      return (await this.all([id])).get(id);
    }
  }

  test('is not cached by a batch whose first key the queue has answered', async () => {
    const app = await startShop([Service], redis.at() + BEHIND);
    await app.get(Rows).put('a', 'queued');
    await app.get(Rows).invalidate('a');
    expect([[...(await app.get(Service).all(['a', 'b'])).values()], await app.get(Rows).get('b')]).toEqual([
      ['queued', 'guessed'],
      undefined,
    ]);
    slow.open();
  });

  test('keeps a put from its writer, and says so', async () => {
    const app = await startShop([Service], '');
    expect([(await rejection(app.get(Service).save('k'))).code, app.get(Stuck).write.mock.calls]).toEqual([
      'WRITE_REFUSED',
      [],
    ]);
  });
});

describe('across app.refresh', () => {
  test("the old instance of a cache reads the queue and counts, and the consumer is nobody's tenant", async () => {
    const [slow, tenants] = [gate(), [] as unknown[]];
    @Component()
    class Table {
      load = () => 'old';
      write = () => (tenants.push(new TenantResolver().current()), slow.pass());
    }
    const [Rows, Counts] = [declare('c', { loader: Table, writer: Table }), declare('n')];
    const app = await startShop([Rows, Counts], `${redis.at()}${BEHIND}, n.layers = [redis]`);
    const [rows, counts] = [app.get(Rows), app.get(Counts)];
    await counts.increment('k');
    await withTenant('admin', () => Promise.all([app.refresh(Table), app.refresh(Counts)]));
    await rows.put('k', 'new');
    await slow.reached;
    expect([await rows.get('k'), await counts.increment('k'), tenants]).toEqual(['new', 2, [undefined]]);
    slow.open();
  });

  test('a transaction still reads its own write', async () => {
    const Rows = declare();
    const app = await startShop([Rows], '');
    const read = withCacheTransaction(
      async () => (await app.get(Rows).put('k', 'new'), await app.refresh(Rows), app.get(Rows).get('k')),
    );
    expect(await read).toBe('new');
  });

  test('a tenant can still be cleared in a stack', async () => {
    const [Upper, Lower] = [
      declare('upper', { tenantScoped: true }),
      declare('lower', { tenantScoped: true }),
    ];
    let count = 0;
    @Component()
    class Service {
      @Cacheable(Upper)
      @Cacheable(Lower)
      async next() {
        return ++count;
      }
    }
    const app = await startShop([Service, CacheRegistry], '');
    await app.refresh(Upper);
    await withTenant('a', () => app.get(Service).next());
    await app.get(CacheRegistry).invalidateTenant('a');
    expect(await withTenant('a', () => app.get(Service).next())).toBe(2);
  });

  test('that fails, a schedule keeps the old warmer, and it refreshes its own cache alone', async () => {
    const [Rows, Other, seen] = [declare(), declare('other'), [] as unknown[]];
    let made = 0;
    @Component({ inject: [Other] })
    class Service {
      readonly id = ++made;
      constructor(readonly other: any) {}
      init() {
        if (this.id > 1) throw new Error('no');
      }
      @CacheWarm(Rows)
      async all() {
        seen.push([this.id, await this.other.getOrLoad('k', () => seen.length)]);
      }
    }
    const app = await startShop([Service], 'c.warm.every = 1m');
    await rejection(app.refresh(Service));
    app.clock.advance('1m');
    await eventually(() =>
      expect(seen).toEqual([
        [1, 0],
        [1, 0],
      ]),
    );
  });
});

test("a put that never learns its key clears its own tenant's entries alone", async () => {
  const Rows = declare('c', { tenantScoped: true });
  @Component()
  class Service {
    @CachePut(Rows, { keyFromResult: String })
    async create(): Promise<string> {
      throw new Error('invalid');
    }
  }
  const app = await startShop([Service], '');
  const each = (call: () => Promise<unknown>) =>
    Promise.all(['a', 'b'].map((tenant) => withTenant(tenant, call)));
  await each(() => app.get(Rows).put('k', 1));
  await rejection(withTenant('a', () => app.get(Service).create()));
  expect([
    await each(() => app.get(Rows).get('k')),
    (await rejection(app.get(Service).create())).code,
  ]).toEqual([[undefined, 1], 'TENANT_MISSING']);
});

test('a lazy thenable, such as a query builder, runs as the tenant and under the control that it was given', async () => {
  const { cache } = await startCache('', { tenantScoped: true });
  await withTenant('a', () => cache.put('k', 'cached'));
  const lazy: PromiseLike<unknown> = {
    then: (...handlers) => cache.getOrLoad('k', () => 'loaded').then(...handlers),
  };
  expect([
    await withTenant('a', () => lazy),
    await withTenant('a', () => withCacheControl({ mode: 'bypass' }, () => lazy)),
  ]).toEqual(['cached', 'loaded']);
});
