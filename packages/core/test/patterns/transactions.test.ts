import {
  Cache,
  CacheInvalidate,
  CachePut,
  CacheTransaction,
  Cacheable,
  Component,
  withCacheTransaction,
} from '@cacheweave/core';
import { eventually, gate, rejection, startPostgres } from '@cacheweave/harness';
import { startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { MemoryCache } from '@cacheweave/memory';
import { AsyncLocalStorage } from 'node:async_hooks';
import { Pool, type PoolClient } from 'pg';
import { LAYERS, TOPOLOGIES, stack } from '../topologies';

const redis = useRedis();
let pool: Pool;
beforeAll(async () => {
  pool = new Pool({ connectionString: (await startPostgres()).url }).on('error', () => undefined);
  await pool.query('create table rows (id text primary key, value text not null)');
}, 120_000);
beforeEach(async () => {
  await redis.ageRoll();
  await pool.query("truncate rows; insert into rows values ('1', 'v1'), ('2', 'v1')");
});

const clients = new AsyncLocalStorage<PoolClient>();
const sql = async (text: string, ...values: unknown[]) =>
  (await (clients.getStore() ?? pool).query(text, values)).rows[0]?.value;
const ROLLBACK = new Error('rolled back');

/** A database library's transaction, and inside one a savepoint. */
async function atomically<T>(work: () => Promise<T>): Promise<T> {
  const outer = clients.getStore();
  const client = outer ?? (await pool.connect());
  await client.query(outer ? 'savepoint s' : 'begin');
  try {
    const result = await clients.run(client, work);
    await client.query(outer ? 'release savepoint s' : 'commit');
    return result;
  } catch (error) {
    await client.query(outer ? 'rollback to savepoint s' : 'rollback');
    throw error;
  } finally {
    if (!outer) client.release();
  }
}
const transaction = <T>(work: () => Promise<T>) => withCacheTransaction(() => atomically(work));

describe.each(TOPOLOGIES)('on PostgreSQL with $name', (topology) => {
  async function open() {
    const caches = topology.declare({ tags: (id) => [`tag:${id}`] });
    const loads: string[] = [];
    const update = (id: string, value: string | null) =>
      sql('update rows set value = $2 where id = $1 returning value', id, value);

    @Component()
    class Rows {
      @stack(Cacheable, caches)
      async find(id: string) {
        loads.push(id);
        return sql('select value from rows where id = $1', id);
      }
      @stack(CachePut, caches, { key: (id) => id })
      async put(id: string, value: string | null) {
        return update(id, value);
      }
      @stack(CacheInvalidate, caches, { key: (id) => id })
      async byKey(id: string, value: string) {
        await update(id, value);
      }
      @stack(CacheInvalidate, caches, { tags: (id) => [`tag:${id}`] })
      async byTag(id: string, value: string) {
        await update(id, value);
      }
      @CacheTransaction()
      async swap(afterCommit: () => Promise<void>) {
        await atomically(async () => [await this.put('1', 'v2'), await this.byKey('2', 'v2')]);
        await afterCommit();
      }
    }
    const node = async () =>
      (await startShop([Rows], (topology.isShared ? redis.at() : '') + topology.config)).get(Rows);
    const rows = await node();
    const other = topology.isShared ? await node() : rows;
    const both = async (of: Rows) => [await of.find('1'), await of.find('2')];
    await both(rows);
    await both(other);
    loads.length = 0;
    return { rows, other, loads, both };
  }

  describe.each(['put', 'byKey', 'byTag'] as const)('%s', (write) => {
    test.each([
      ['commit', 'v2'],
      ['rollback', 'v1'],
    ])('is read by its transaction alone, and after a %s everyone reads %s', async (ending, value) => {
      const { rows, other } = await open();
      const midway = gate();
      const ended = transaction(async () => {
        await rows[write]('1', 'v2');
        expect([await rows.find('1'), await rows.find('1')]).toEqual(['v2', 'v2']);
        await midway.pass();
        if (ending === 'rollback') throw ROLLBACK;
      }).catch((error) => expect(error).toBe(ROLLBACK));
      await Promise.race([midway.reached, ended]);
      expect([await rows.find('1'), await other.find('1')]).toEqual(['v1', 'v1']);
      midway.open();
      await ended;
      expect(await rows.find('1')).toBe(value);
      await eventually(async () => expect(await other.find('1')).toBe(value));
    });
  });

  test('a put is cached after the commit, and the hits inside cost no load', async () => {
    const { rows, loads, both } = await open();
    await transaction(async () =>
      expect([await rows.put('1', 'v2'), ...(await both(rows))]).toEqual(['v2', 'v2', 'v1']),
    );
    expect([await both(rows), loads]).toEqual([['v2', 'v1'], []]);
  });

  test('what a transaction loads is not cached, though no write told of it', async () => {
    const { rows, other } = await open();
    await rejection(
      transaction(async () => {
        await sql("insert into rows values ('3', 'uncommitted')");
        expect(await rows.find('3')).toBe('uncommitted');
        throw ROLLBACK;
      }),
    );
    expect([await rows.find('3'), await other.find('3')]).toEqual([undefined, undefined]);
  });

  test('of several writes to a key, the last counts', async () => {
    const { rows, both } = await open();
    await transaction(async () => {
      for (const [write, id, value] of [
        ['put', '1', 'a'],
        ['put', '1', 'b'],
        ['put', '2', 'a'],
        ['byTag', '2', 'b'],
      ] as const) {
        await rows[write](id, value);
        expect(await rows.find(id)).toBe(value);
      }
    });
    expect(await both(rows)).toEqual(['b', 'b']);
  });

  test("a savepoint's rollback undoes its puts, and its release waits for the outer commit", async () => {
    const { rows, both } = await open();
    await transaction(async () => {
      await rows.put('1', 'outer');
      await rejection(
        transaction(
          async () => (await rows.put('1', 'inner'), await rows.put('2', 'inner'), Promise.reject(ROLLBACK)),
        ),
      );
      expect(await both(rows)).toEqual(['outer', 'v1']);
    });
    await rejection(
      transaction(async () => (await transaction(() => rows.put('2', 'released')), Promise.reject(ROLLBACK))),
    );
    expect(await both(rows)).toEqual(['outer', 'v1']);
  });

  test('a commit that PostgreSQL silently turns into a rollback caches nothing', async () => {
    const { rows, both } = await open();
    await transaction(async () => [await rows.put('1', 'v2'), await rejection(rows.put('2', null))]);
    expect(await both(rows)).toEqual(['v1', 'v1']);
  });

  test('between the commit and the end, strict reads the source and bounded the old entries', async () => {
    const { rows, other, both } = await open();
    const committed = gate();
    const swapping = rows.swap(committed.pass);
    await committed.reached;
    expect(await both(other)).toEqual(topology.isStrict ? ['v2', 'v2'] : ['v1', 'v1']);
    committed.open();
    await swapping;
    expect(await both(rows)).toEqual(['v2', 'v2']);
  });

  test('what others load before the commit is not served after it', async () => {
    const { rows, other } = await open();
    await sql("insert into rows values ('3', 'v1')");
    const [written, committed] = [gate(), gate()];
    const ended = withCacheTransaction(async () => {
      await atomically(() => rows.byKey('3', 'v2').then(written.pass));
      await committed.pass();
    });
    await written.reached;
    expect(await other.find('3')).toBe('v1');
    written.open();
    await committed.reached;
    if (topology.isStrict) expect(await other.find('3')).toBe('v2');
    committed.open();
    await ended;
    await eventually(async () => expect(await other.find('3')).toBe('v2'));
  });
});

describe.each(LAYERS)('the direct API on %s', (layers) => {
  const open = () => startCache(`${redis.at()}c { layers = ${layers}, isolation = copy }`);

  test('reads its own puts and invalidations, which nobody else sees before the end', async () => {
    const { cache } = await open();
    await cache.putAll([
      ['a', 'old'],
      ['b', 'old'],
      ['c', 'old'],
    ]);
    const all = async () => Object.fromEntries(await cache.getAll(['a', 'b', 'c']));
    const midway = gate();
    const ended = withCacheTransaction(async () => {
      const list = ['new'];
      await cache.put('a', list);
      list.push('changed');
      await cache.invalidateMatching('b*');
      await midway.pass();
      return all();
    });
    await midway.reached;
    expect(await all()).toEqual({ a: 'old', b: 'old', c: 'old' });
    midway.open();
    expect([await ended, await all()]).toEqual(Array(2).fill({ a: ['new'], c: 'old' }));
  });

  test('shares no load, either way', async () => {
    const { cache } = await open();
    const [outer, inner] = [gate(), gate()];
    const outside = cache.getOrLoad('a', () => outer.pass().then(() => 'outside'));
    await outer.reached;
    const inside = withCacheTransaction(async () => [
      await cache.getOrLoad('a', () => 'inside'),
      await cache.getOrLoad('b', () => inner.pass().then(() => 'inside')),
    ]);
    await inner.reached;
    expect(await cache.getOrLoad('b', () => 'outside')).toBe('outside');
    [outer, inner].forEach((each) => each.open());
    expect([await inside, await outside, await cache.get('b')]).toEqual([
      ['inside', 'inside'],
      'outside',
      'outside',
    ]);
  });

  test('a put that another caller overtook before the commit invalidates', async () => {
    const { cache } = await open();
    const midway = gate();
    const ended = withCacheTransaction(() => cache.put('k', 'first').then(midway.pass));
    await midway.reached;
    await cache.put('k', 'second');
    midway.open();
    await ended;
    expect(await cache.get('k')).toBeUndefined();
  });
});

describe('a method of a transaction', () => {
  @Cache('c')
  class Near extends MemoryCache<string, string> {}
  @Component()
  class Service {
    @Cacheable(Near)
    find(_id: string): string {
      return 'loaded';
    }
    @CachePut(Near, { key: () => 'k' })
    put(value: string): string {
      return value;
    }
    @CachePut(Near, { key: () => 'k' })
    async slowPut(value: string, wait: () => Promise<void>) {
      return wait().then(() => value);
    }
  }
  const open = async () => (await startShop([Service], '')).get(Service);

  test('may be synchronous', async () => {
    const service = await open();
    service.put('old');
    await rejection(
      withCacheTransaction(
        () => (
          expect([service.put('new'), service.find('k')]).toEqual(['new', 'new']),
          Promise.reject(ROLLBACK)
        ),
      ),
    );
    expect(service.find('k')).toBe('loaded');
  });

  test('that overlaps another put, or outlasts the transaction, invalidates', async () => {
    const [service, first, second] = [await open(), gate(), gate()];
    await withCacheTransaction(async () => {
      const slow = service.slowPut('slow', first.pass);
      service.put('quick');
      first.open();
      await slow;
    });
    expect(service.find('k')).toBe('loaded');
    let late;
    await withCacheTransaction(() => void (late = service.slowPut('late', second.pass)));
    service.put('meanwhile');
    second.open();
    expect([await late, service.find('k')]).toEqual(['late', 'loaded']);
  });

  test('past the 100,000th is refused before it runs', async () => {
    const service = await open();
    let count = 0;
    const error = await rejection(
      withCacheTransaction(() => {
        for (;;) service.put(String(++count));
      }),
    );
    expect([error.code, count, service.find('k')]).toEqual(['ARGUMENT_INVALID', 100_001, 'loaded']);
  });
});
