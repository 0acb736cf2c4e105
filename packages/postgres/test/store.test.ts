import { Module, Provides, type StoreChange } from '@cacheweave/core';
import { eventually, rejection } from '@cacheweave/harness';
import { namespace } from '@cacheweave/harness/applications';
import { PostgresPool, postgresSchemaSql } from '@cacheweave/postgres';
import { sharedStoreContract } from '@cacheweave/testing';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from 'pg';
import { openStore, poolOn, sqlOf, startNode, usePostgres } from './database';

const postgres = usePostgres();
const ALONE = 'c.layers = [postgres]\n';
const stamp = () => randomBytes(8).toString('hex');
const add = (key: string, ttl = 60_000): StoreChange => ({
  op: 'add',
  key,
  record: Buffer.from(stamp()),
  ttl,
});
const fixture = (name: string) => readFileSync(join(__dirname, 'formats', name), 'utf8');

describe.each([
  ['with the defaults', () => postgres.at()],
  [
    'unprepared, in a serializable LATIN1 database',
    () => `${postgres.at(postgres.url.replace(/postgres$/, 'odd'))}postgres.preparedStatements = false\n`,
  ],
])('%s, the store', (_, config) => {
  beforeAll(async () => {
    if ((await postgres.column("select from pg_database where datname = 'odd'")).length > 0) return;
    await postgres.admin.query("create database odd encoding 'LATIN1' template template0");
    await postgres.admin.query(`alter database odd set default_transaction_isolation = serializable;
      alter database odd set bytea_output = escape; alter database odd set standard_conforming_strings = off`);
  });

  for (const { name, run } of sharedStoreContract(() => openStore(config()))) test(name, run);

  test('takes keys of any length and text, and scans by a prefix of any length', async () => {
    const store = await openStore(config());
    const long = `${namespace()}:${randomBytes(5000).toString('hex')}`;
    const keys = ['\0', '\\u0000', '\ud800', '\ud801', '"', ',', 'NULL', '', '😀'].map((end) => long + end);
    const short = keys.map((key) => key.slice(long.length));
    const stamps = await store.write([...keys, ...short, `${long.slice(0, -1)}!`].map((key) => add(key)));
    const found = await store.read([...keys, ...short]);
    expect(found.map((record) => String(record?.bytes))).toEqual(stamps.slice(0, -1));
    expect(new Set(stamps).size).toBe(19);
    const scanned: string[] = [];
    for await (const page of store.scan!(long)) scanned.push(...page);
    expect(scanned.sort()).toEqual(keys.sort());
  });

  test('does not deadlock on batches that name the same keys in opposite orders', async () => {
    const store = await openStore(config());
    const keys = Array.from({ length: 40 }, (_, index) => `${namespace()}:${index}`);
    const writes = Array.from({ length: 30 }, (_, turn) => {
      const order = turn % 2 ? keys.toReversed() : keys;
      const extend = order.map((key) => ({ ...add(key, 60_000 + turn), extend: true }));
      const remove = order.map((key): StoreChange => ({ op: 'delete', key }));
      return turn % 3 ? store.write(extend, remove) : store.write(remove, extend);
    });
    expect((await Promise.all(writes)).map(({ length }) => length)).toEqual(writes.map(() => 80));
  });
});

test('keeps a value of many megabytes, and a life longer than a timestamp can hold', async () => {
  const store = await openStore(postgres.at());
  const record = Buffer.concat([Buffer.from(stamp()), randomBytes(8_000_000)]);
  await store.write([{ op: 'add', key: 'a large one', record, ttl: Number.MAX_SAFE_INTEGER }, add('next')]);
  const [large, next] = await store.read(['a large one', 'next'], { ttl: true });
  expect([large?.bytes.equals(record), large!.ttl! > 1e13, next?.bytes.length]).toEqual([true, true, 16]);
});

test('deletes expired rows in batches, and passes over one that is locked', async () => {
  const { clock, cache } = await startNode(`${postgres.at()}${ALONE}postgres.schema = swept`);
  await cache.put('k', 1);
  await postgres.admin.query(`
    insert into swept.cache_records_v1 select 'old' || n, null, '', now(), '' from generate_series(1, 1700) n;
    insert into swept.cache_holds_v1 values ('old', 'dead', now()), ('new', 'alive', 'infinity')`);
  const locker = await postgres.admin.connect();
  await locker.query("begin; select from swept.cache_records_v1 where id = 'old7' for update");
  const left = `select id from swept.cache_records_v1 where id like 'old%'
    union all select holder from swept.cache_holds_v1`;
  clock.advance('1m');
  await eventually(async () => expect(await postgres.column(left)).toEqual(['old7', 'alive']));
  await locker.query('rollback');
  locker.release();
  await eventually(async () => (clock.advance('1m'), expect(await postgres.column(left)).toEqual(['alive'])));
  expect(await cache.get('k')).toBe(1);
});

describe('the tables', () => {
  test('are created once when many nodes start together', async () => {
    const config = `${postgres.at()}${ALONE}c.consistency = strict, postgres.schema = user`;
    const nodes = await Promise.all(Array.from({ length: 8 }, () => startNode(config)));
    await nodes[0]!.cache.getOrLoad('k', () => 1);
    for (const { cache, codes } of nodes) expect([await cache.get('k'), codes()]).toEqual([1, []]);
  });

  test('are created again after they were dropped', async () => {
    const { cache } = await startNode(`${postgres.at()}${ALONE}postgres.schema = dropped`);
    await postgres.admin.query('drop schema dropped cascade');
    await eventually(async () => {
      await cache.getOrLoad('k', () => 1);
      expect(await cache.get('k')).toBe(1);
    });
  });

  test('serve a role that may create nothing, with the printed SQL and the grants of the docs', async () => {
    await postgres.admin.query('create role shop login');
    await postgres.admin.query('create database locked');
    const url = postgres.url.replace(/postgres$/, 'locked');
    const config = `${postgres.at(url.replace('postgres@', 'shop@'))}${ALONE}c.consistency = strict`;
    const { app, cache } = await startNode(`${config}, cacheweave.maxStaleness = 100ms`);
    expect(await cache.getOrLoad('k', () => 1)).toBe(1);
    expect(app.logs.find(({ code }) => code === 'STORE_FAILED')?.message).toMatch(/postgresSchemaSql/);
    await poolOn(url).query(postgresSchemaSql() + postgresSchemaSql() + sqlOf('postgres.md')[0]);
    await eventually(
      async () => (app.clock.advance(250), await cache.put('k', 2), expect(await cache.get('k')).toBe(2)),
    );
  });

  test('are not created where createTables is off', async () => {
    const { app, cache } = await startNode(
      `${postgres.at()}${ALONE}postgres { schema = absent, createTables = false }`,
    );
    expect(await cache.getOrLoad('k', () => 1)).toBe(1);
    expect(app.logs[0]?.message).toMatch(/createTables is off; run the SQL/);
    expect(await postgres.column("select to_regnamespace('absent')")).toEqual([null]);
  });

  test('are not used if they are logged', async () => {
    await postgres.admin.query(
      `${postgresSchemaSql('logged')} alter table logged.cache_records_v1 set logged`,
    );
    const { app, cache } = await startNode(`${postgres.at()}${ALONE}postgres.schema = logged`);
    await cache.getOrLoad('k', () => 1);
    expect([await cache.get('k'), app.logs[0]?.message]).toEqual([
      undefined,
      expect.stringMatching(/is logged/),
    ]);
  });

  test('of version 1 are read and written', async () => {
    await postgres.admin.query(fixture('schema-v1.sql') + fixture('rows-v1.sql'));
    const store = await openStore(`${postgres.at()}postgres { schema = frozen, createTables = false }\n`);
    const keys = ['shop:c:é\\😀', `shop:c:${'x'.repeat(1000)}`];
    expect((await store.read(keys)).map((record) => String(record?.bytes))).toEqual([
      '1Vaaaaaaaaaaaaaashort',
      '1Vbbbbbbbbbbbbbblong',
    ]);
    const held: StoreChange = { op: 'held', key: 'shop:c:~!hold' };
    expect(await store.write([held, add(keys[1]!)])).toEqual(['writer', '1Vbbbbbbbbbbbbbb']);
    expect(postgresSchemaSql('frozen')).toBe(fixture('schema-v1.sql'));
  });
});

describe('a lent pool', () => {
  const lend = (pool: unknown, config = 'postgres.commandTimeout = 10s') => {
    @Module()
    class Lender {
      @Provides(PostgresPool)
      pool(): any {
        return pool;
      }
    }
    return startNode(ALONE + config, {}, { modules: [Lender] });
  };

  test.each([{}, { pipeline: true }, { binary: true, query_timeout: 10_000 }])(
    'works with type parsers of its own and %j, and is left open and as it was found',
    async (options) => {
      const pool = poolOn(postgres.url, { ...options, types: { getTypeParser: () => () => 'mine' } });
      const { app, cache, codes } = await lend(pool);
      await cache.put('k', 1);
      expect([await cache.get('k'), await cache.get('k'), codes()]).toEqual([1, 1, []]);
      await app.stop();
      expect([(await pool.query('select 1 as a')).rows, pool.listenerCount('error')]).toEqual([
        [{ a: 'mine' }],
        1,
      ]);
    },
  );

  test("keeps the cache out of the user's transactions, even one that was left open in the pool", async () => {
    const pool = poolOn(postgres.url, { max: 2 });
    const { app, cache } = await lend(pool, 'postgres.commandTimeout = 10s, cacheweave.backplane = none');
    const sql = await pool.connect();
    await sql.query('begin');
    await cache.put('k', 1);
    await sql.query('rollback; begin');
    expect(await cache.get('k')).toBe(1);
    sql.release();
    expect(await cache.get('k')).toBeUndefined();
    expect(app.logs[0]?.message).toMatch(/in mid-transaction/);
    await pool.query('rollback');
    expect(await cache.get('k')).toBe(1);
  });

  test('that is exhausted fails no read, and does not fill with waiters', async () => {
    const pool = poolOn(postgres.url, { max: 1 });
    const { cache } = await lend(pool, 'postgres.commandTimeout = 300ms, cacheweave.backplane = none');
    await eventually(async () => (await cache.getOrLoad('k', () => 1), expect(await cache.get('k')).toBe(1)));
    const sql = await pool.connect();
    for (let turn = 0; turn < 20; turn++) expect(await cache.getOrLoad('k', () => 2)).toBe(2);
    expect(pool.waitingCount).toBe(1);
    sql.release();
    await eventually(async () => expect(await cache.get('k')).toBe(1));
  });

  test('must be a pool', async () => {
    const error = await rejection(lend(new Client(postgres.url)));
    expect(error.message).toMatch(/The PostgresPool is not a pg pool/);
  });
});

test.each([
  ['', /postgres.uri is not set/],
  ['postgres.uri = "mysql://me:secret@127.0.0.1:1/db"', /is not a PostgreSQL URI/],
  ['postgres.uri = "postgres://me:secret@127.0.0.1:1/db?sslrootcert=/secret"', /is refused by pg/],
  ['postgres.schema = "secret; drop"', /is not a plain name/],
  ['postgres.outbox.pollInterval = never', /is out of range/],
])('the start is refused for the settings %j', async (config, message) => {
  const error = await rejection(startNode(ALONE + config));
  expect(error.message).toMatch(message);
  expect(error.message).not.toMatch(/secret/);
});

test('no SQL is printed for a schema that is not a plain name', () => {
  expect(() => postgresSchemaSql('a"b')).toThrow(/not a plain name/);
});

test('the module does nothing in an application that does not say where PostgreSQL is', async () => {
  const { cache, codes } = await startNode('c.consistency = strict');
  await cache.put('k', 1);
  expect([await cache.get('k'), codes()]).toEqual([1, []]);
});
