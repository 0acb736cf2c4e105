import {
  Cache,
  CachePut,
  Component,
  LayeredCache,
  withCacheTransaction,
  withTenant,
  type Class,
} from '@cacheweave/core';
import { eventually, gate, launch, projectWith, proxyTo, rejection, run } from '@cacheweave/harness';
import { namespace, startShop, useRedis } from '@cacheweave/harness/applications';
import { PostgresCacheModule, PostgresOutbox } from '@cacheweave/postgres';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { PoolClient } from 'pg';
import { sqlOf, usePostgres } from './database';

const [postgres, redis] = [usePostgres(), useRedis()];
const NEVER_POLLS = 'postgres.outbox.pollInterval = 1h\n';
const POLLS = 'postgres.outbox.pollInterval = 50ms\n';

@Cache('cache.users', { tags: (key) => [`tag ${key}`] })
class Users extends LayeredCache<unknown, string> {}

@Cache('cache.plans', { tenantScoped: true })
class Plans extends LayeredCache<string, string> {}

@Component()
class Service {
  @CachePut(Users)
  async save(key: string): Promise<string> {
    return key;
  }
}

async function startNode(config = NEVER_POLLS, more: Class[] = [PostgresOutbox]) {
  const app = await startShop([Users, Service, ...more], postgres.at() + config, {
    modules: [PostgresCacheModule],
  });
  const users = app.get(Users);
  return {
    ...{ app, users },
    fill: (...keys: unknown[]) => Promise.all(keys.map((key) => users.getOrLoad(key, () => 'old'))),
    /** Waits until just these of the keys are cached. */
    keeps: (keys: unknown[], kept: unknown[]) =>
      eventually(async () => expect([...(await users.getAll(keys)).keys()]).toEqual(kept)),
  };
}

async function transaction(work: (sql: PoolClient) => Promise<unknown>, end = 'commit'): Promise<void> {
  const sql = await postgres.admin.connect();
  await sql.query('begin');
  await work(sql).finally(() => sql.query(end).finally(() => sql.release()));
}

const forKeys = (...keys: unknown[]) => ({ v: 1, caches: [{ cache: 'cache.users', keys }] });
const insert = (notice: unknown, sql: Pick<PoolClient, 'query'> = postgres.admin) =>
  sql.query('insert into cacheweave.cache_outbox (namespace, notice) values ($1, $2)', [
    namespace(),
    JSON.stringify(notice),
  ]);
const rows = (column = 'problem', name = namespace()) =>
  postgres.column(`select ${column} from cacheweave.cache_outbox where namespace = $1 order by id`, [name]);
const leaves = (problems: unknown[]) => eventually(async () => expect(await rows()).toEqual(problems));

test.each([
  ['in memory', () => ''],
  ['on Redis', () => `${redis.at()}cache.users.layers = [memory, redis]\n`],
])('an entry %s goes although its writer is killed right after COMMIT', async (_, where) => {
  const writer = `
    const { App, Cache, LayeredCache, start, withCacheTransaction } = require('@cacheweave/core');
    const { MemoryCacheModule } = require('@cacheweave/memory');
    const { PostgresCacheModule, PostgresOutbox } = require('@cacheweave/postgres');
    const { RedisCacheModule } = require('@cacheweave/redis');
    const { Client } = require('pg');
    class Users extends LayeredCache {}
    class Shop {}
    Cache('cache.users')(Users);
    const modules = [MemoryCacheModule, RedisCacheModule, PostgresCacheModule];
    App({ name: '${namespace()}', modules, components: [Users, PostgresOutbox] })(Shop);
    start(Shop, { config: process.env.CONFIG }).then((app) => withCacheTransaction(async () => {
      const sql = await new Client('${postgres.url}').connect();
      await sql.query('begin');
      await app.get(Users).invalidate('k');
      await app.get(PostgresOutbox).add(sql);
      await sql.query('commit');
      process.kill(process.pid, 'SIGKILL');
    }));`;
  const reader = await startNode(where(), []);
  await reader.fill('k', 'kept');
  // Its own relay hears nothing, so that it cannot be what clears the entry.
  const deaf = await proxyTo(postgres.port);
  deaf.cut();
  const CONFIG = `${postgres.at()}${where()}${NEVER_POLLS}postgres.listenUri = "${postgres.via(deaf)}"`;
  const child = launch(process.execPath, ['main.js'], {
    cwd: projectWith({ 'main.js': writer }),
    env: { CONFIG },
  });
  expect((await child.exited).signal).toBe('SIGKILL');
  expect([await reader.users.get('k'), await rows()]).toEqual(['old', [null]]);
  await startNode(where() + NEVER_POLLS);
  expect(await rows()).toEqual([]);
  await reader.keeps(['k', 'kept'], ['kept']);
  expect(await postgres.column("select tablename from pg_tables where schemaname = 'cacheweave'")).toEqual([
    'cache_outbox',
  ]);
});

test('records decorated and direct writes of any text, which every node drops before the writer has told them', async () => {
  const [a, b] = [await startNode(), await startNode()];
  const keys = ['put', '\0\ud800😀', { id: 7n }, 'tagged', 'match me', 'kept'];
  await b.fill(...keys);
  const end = gate();
  const writing = withCacheTransaction(async () => {
    await transaction(async (sql) => {
      await a.app.get(Service).save('put');
      await a.users.invalidateKeys(keys.slice(1, 3));
      await a.users.invalidateTags(['tag tagged']);
      await a.users.invalidateMatching('match*');
      await a.app.get(PostgresOutbox).add({ query: (text, values) => sql.query(text, values) });
    });
    await end.pass();
  });
  await b.keeps(keys, ['kept']).finally(end.open);
  await writing;
  await leaves([]);
});

test('a rollback leaves no row, and nor does a transaction without a cache write', async () => {
  const { app, users } = await startNode();
  const outbox = app.get(PostgresOutbox);
  const count = 'select count(*)::int from cacheweave.cache_outbox where namespace = $1';
  await withCacheTransaction(() =>
    transaction(async (sql) => {
      await outbox.add(sql);
      await users.invalidate('k');
      await outbox.add(sql);
      expect((await sql.query(count, [namespace()])).rows).toEqual([{ count: 1 }]);
      expect(await rows()).toEqual([]);
    }, 'rollback'),
  );
  expect(await rows()).toEqual([]);
});

test('refuses a pool, a client outside a transaction, and a call outside a cache transaction', async () => {
  const outbox = (await startNode()).app.get(PostgresOutbox);
  const idle = await postgres.admin.connect();
  for (const sql of [postgres.admin, idle, undefined as any])
    expect((await rejection(withCacheTransaction(() => outbox.add(sql)))).message).toMatch(
      /open transaction/,
    );
  idle.release();
  expect((await rejection(transaction((sql) => outbox.add(sql)))).message).toMatch(/no cache transaction/);
});

test('does not start without the module', async () => {
  const error = await rejection(startShop([PostgresOutbox], postgres.at()));
  expect(error.problems[0].fix).toBe('add PostgresCacheModule to the modules of Shop.');
});

test('misses no row that commits after a later one', async () => {
  const a = await startNode();
  await a.fill('first', 'second');
  await transaction(async (sql) => {
    await insert(forKeys('first'), sql);
    await insert(forKeys('second'));
    await a.keeps(['first', 'second'], ['first']);
  });
  await a.keeps(['first'], []);
});

test('applies the rows of version 1', async () => {
  const a = await startNode(`${NEVER_POLLS}cacheweave.namespace = frozen`);
  const keys = ['é', 7, 'tagged', ['eu', 7], 'kept'];
  await a.fill(...keys);
  await postgres.admin.query(readFileSync(join(__dirname, 'formats/outbox-v1.sql'), 'utf8'));
  await a.keeps(keys, ['kept']);
});

test('listens anew when its connection has died in silence', async () => {
  const proxy = await proxyTo(postgres.port);
  const uri = `${postgres.via(proxy)}?application_name=relay`;
  await startNode(
    `${POLLS}cacheweave.backplane = none, postgres { listenUri = "${uri}", commandTimeout = 300ms }`,
  );
  const listeners = () =>
    postgres.column("select pid from pg_stat_activity where application_name = 'relay'");
  await eventually(async () => expect(await listeners()).toHaveLength(1));
  proxy.orphan();
  await eventually(async () => expect(await listeners()).toHaveLength(2));
});

test('works through rows that are too large for one batch', async () => {
  const a = await startNode();
  await a.fill('k', 'kept');
  const bulky = () => forKeys(...Array.from({ length: 1500 }, () => randomBytes(100).toString('hex')));
  await transaction(async (sql) => {
    for (const notice of [bulky(), bulky(), forKeys('k')]) await insert(notice, sql);
  });
  await a.keeps(['k', 'kept'], ['kept']);
  await leaves([]);
});

test('reports and keeps what it cannot apply, goes on past it, and leaves it to a release that can', async () => {
  const old = await startNode(POLLS);
  await old.fill('k');
  const junk = Array.from(
    { length: 150 },
    (_, index) => [null, 'text', { v: 2 }, { v: 1, caches: [7] }][index % 4],
  );
  await transaction(async (sql) => {
    for (const notice of [...junk, { v: 1, caches: [{ cache: 'cache.plans', all: true }] }, forKeys('k')])
      await insert(notice, sql);
  });
  await leaves([...junk.map(() => 'NOTICE_INVALID'), 'CACHE_UNKNOWN']);
  await old.keeps(['k'], []);
  expect(old.app.logs.map(({ code }) => code).sort()).toEqual(['CACHE_UNKNOWN', 'NOTICE_INVALID']);
  await startNode(POLLS, [PostgresOutbox, Plans]);
  await leaves(junk.map(() => 'NOTICE_INVALID'));
  await eventually(async () => expect(await rows('cardinality(refused_by)')).toEqual(junk.map(() => 2)));
});

test('keeps a row until the store has taken it, and leaves those of another namespace alone', async () => {
  const proxy = await proxyTo(redis.port);
  const onRedis = (uri?: string) => `${redis.at(uri)}cache.users.layers = [redis]\n${POLLS}`;
  const [a, reader] = [await startNode(onRedis(proxy.uri)), await startNode(onRedis(), [])];
  await reader.fill('k');
  proxy.cut();
  await postgres.admin.query(
    "insert into cacheweave.cache_outbox (namespace, notice) values ('other', '{}')",
  );
  await insert(forKeys('k'));
  await eventually(async () => expect(await rows("due_at between '2000-01-01' and now()")).toEqual([true]));
  expect([await reader.users.get('k'), a.app.logs.some(({ code }) => code === 'STORE_FAILED')]).toEqual([
    'old',
    true,
  ]);
  proxy.restore();
  await leaves([]);
  expect([await reader.users.get('k'), await rows('problem', 'other')]).toEqual([undefined, [null]]);
});

test('the poll finds a row that a relay took before it died', async () => {
  const a = await startNode(POLLS);
  await a.fill('k');
  await transaction(async (sql) => {
    await insert(forKeys('k'), sql);
    await sql.query(
      "update cacheweave.cache_outbox set due_at = now() + interval '200 ms' where namespace = $1",
      [namespace()],
    );
  });
  await a.keeps(['k'], []);
});

test('starts without the server, says so, and then creates its table and relays', async () => {
  const proxy = await proxyTo(postgres.port);
  proxy.cut();
  const a = await startNode(
    `${postgres.at(postgres.via(proxy))}${POLLS}postgres.schema = late, cacheweave.backplane = none`,
  );
  expect(a.app.logs.map(({ code }) => code)).toEqual(['OUTBOX_FAILED']);
  await a.fill('k');
  proxy.restore();
  const values = [namespace(), forKeys('k')];
  await eventually(() =>
    postgres.admin.query('insert into late.cache_outbox (namespace, notice) values ($1, $2)', values),
  );
  await a.keeps(['k'], []);
});

describe('with the triggers of the docs, a statement typed in psql', () => {
  const psql = (sql: string, url = postgres.url) =>
    run('psql', ['-X', '-v', 'ON_ERROR_STOP=1', url, '-c', sql]);
  const asClerk = (sql: string) => psql(sql, postgres.url.replace('postgres@', 'clerk@'));
  const startPair = async () => {
    const config = `${NEVER_POLLS}cacheweave.namespace = shop`;
    await startNode(config, [PostgresOutbox, Plans]);
    return startNode(config, [Plans]);
  };
  beforeAll(() =>
    psql(`create table users (id bigint, name text); insert into users values (1, 'a'), (2, 'b'), (3, 'c');
      create table plans (tenant text, code text); insert into plans values ('acme', '7'), ('initech', '7');
      create role clerk login; grant all on users, plans to clerk; ${sqlOf('outbox.md').join('')}`),
  );

  test('invalidates the old and the new number key, and everything on TRUNCATE', async () => {
    const b = await startPair();
    const keys = [1, 2, 3, 4, 5, '1'];
    await b.fill(...keys);
    for (const [sql, kept] of [
      ["update users set name = 'z' where id = 1", [2, 3, 4, 5, '1']],
      ['update users set id = 4 where id = 2', [3, 5, '1']],
      ["insert into users values (5, 'e')", [3, '1']],
      ['delete from users where id = 3', ['1']],
      ['truncate users', []],
    ] as [string, unknown[]][]) {
      await asClerk(sql);
      await b.keeps(keys, kept);
    }
  });

  test('invalidates a string key for the old and the new tenant, and for all on TRUNCATE', async () => {
    const plans = (await startPair()).app.get(Plans);
    const tenants = ['acme', 'initech', 'hooli'];
    const each = (work: () => Promise<unknown>) =>
      Promise.all(tenants.map((tenant) => withTenant(tenant, work)));
    await each(() => plans.getOrLoad('7', () => 'old'));
    await asClerk("update plans set tenant = 'hooli' where tenant = 'acme'");
    await eventually(async () =>
      expect(await each(() => plans.get('7'))).toEqual([undefined, 'old', undefined]),
    );
    await asClerk('truncate plans');
    await eventually(async () =>
      expect(await each(() => plans.get('7'))).toEqual(tenants.map(() => undefined)),
    );
  });

  test('invalidates thousands of rows on one notification', async () => {
    const b = await startPair();
    await b.fill(1, 2500, 2501);
    await asClerk("insert into users select n, 'x' from generate_series(1, 2500) n");
    await b.keeps([1, 2500, 2501], [2501]);
    await eventually(async () => expect(await rows('id', 'shop')).toEqual([]));
  });

  test.each([
    ["'di', 'number'", /trigger c names a column that t lacks/],
    ["'id', 'int'", /trigger c must say whether the key is a string or a number/],
  ])('fails if its trigger is given %s', async (args, message) => {
    const sql = `create table t (id int); create trigger c after insert on t for each row
      execute function invalidate_cache('shop', 'cache.users', ${args}); insert into t values (1)`;
    expect((await rejection(psql(sql))).message).toMatch(message);
  });
});
