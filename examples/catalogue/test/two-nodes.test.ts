import {
  Logger,
  override,
  start,
  withCacheControl,
  withTenant,
  type Application,
  type CacheRead,
} from '@cacheweave/core';
import { eventually, gate, startPostgres, startRedis, type RedisServer } from '@cacheweave/harness';
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { CatalogueApplication } from '../src/application';
import { Catalogue } from '../src/catalogue';
import { Database } from '../src/database';
import { ListingCache, type Listing } from '../src/listings';
import { Permissions } from '../src/permissions';
import { ProductCache, Products } from '../src/products';

let postgres: Awaited<ReturnType<typeof startPostgres>>;
let redis: RedisServer;
const nodes: Application[] = [];
let a: Application;
let b: Application;

async function startNode(): Promise<Application> {
  const node = await start(CatalogueApplication, {
    profile: 'prod',
    configDir: join(__dirname, '..'),
    env: { DATABASE_URL: postgres.url, REDIS_URL: redis.uri },
    // The tests end connections and servers on purpose, which the nodes would report.
    overrides: [override(Logger, { info() {}, warn() {}, error() {} })],
  });
  nodes.push(node);
  return node;
}

beforeAll(async () => {
  [postgres, redis] = await Promise.all([startPostgres(), startRedis()]);
  [a, b] = await Promise.all([startNode(), startNode()]);
}, 120_000);

/** The harness ends its servers after the file, so the nodes are stopped in a block that ends before that. */
async function stopAll(): Promise<void> {
  await Promise.all(nodes.map((node) => node.stop()));
  await postgres.stop();
}

/** Runs `work` as a new tenant, whose rows are in the database and in no cache. */
async function inNewTenant(work: (tenant: string) => Promise<void>): Promise<void> {
  const tenant = randomUUID();
  const database = a.get(Database);
  await database.query(
    `INSERT INTO products VALUES
      ($1, 't1', 'Assam', 'tea', 400), ($1, 't2', 'Sencha', 'tea', 600), ($1, 'c1', 'Mocha', 'coffee', 900)`,
    [tenant],
  );
  await database.query("INSERT INTO grants VALUES ($1, 'ada', 'view'), ($1, 'ada', 'edit')", [tenant]);
  await withTenant(tenant, () => work(tenant));
}

async function browse(node: Application, category: string, order: Listing['order'] = 'name') {
  const products = await node.get(Catalogue).browse('ada', { category, order });
  return products.map(({ name, cents }) => `${name} ${cents}`);
}

/** The keys of one cache that `work` had to load from the database. */
async function loadedBy(path: string, work: () => Promise<unknown>): Promise<unknown[]> {
  const keys: unknown[] = [];
  const onRead = ({ cache, key, layer }: CacheRead) => void (cache === path && !layer && keys.push(key));
  await withCacheControl({ onRead }, work);
  return keys;
}

async function browseAll(node: Application): Promise<Record<string, string[]>> {
  const shown: Record<string, string[]> = {};
  for (const category of ['tea', 'coffee', 'gifts']) {
    for (const order of ['name', 'price'] as const) {
      shown[`${category} by ${order}`] = await browse(node, category, order);
    }
  }
  return shown;
}

/** Fills both nodes, writes on one, waits until both show what the database has, and names the listings reloaded. */
async function listingsInvalidatedBy(write: (catalogue: Catalogue) => Promise<unknown>): Promise<string[]> {
  await browseAll(a);
  await browseAll(b);
  await write(a.get(Catalogue));
  const loaded = (await loadedBy('cache.listings', () => browseAll(a))) as Listing[];
  const truth = await withCacheControl({ mode: 'bypass' }, () => browseAll(a));
  expect(await browseAll(a)).toEqual(truth);
  await eventually(async () => expect(await browseAll(b)).toEqual(truth));
  return loaded.map(({ category, order }) => `${category} by ${order}`);
}

describe('two nodes on PostgreSQL and Redis', () => {
  afterAll(stopAll);

  test('a listing loads only the products that no node has cached', () =>
    inNewTenant(async () => {
      await a.get(Products).findAll(['t2']);
      expect(await loadedBy('cache.products', () => browse(b, 'tea'))).toEqual(['t1']);
      expect(await loadedBy('cache.products', () => browse(a, 'tea', 'price'))).toEqual([]);
    }));

  test('a new product invalidates the listings of its category alone, although they were empty', () =>
    inNewTenant(async () => {
      const mug = { sku: 'g1', name: 'Mug', category: 'gifts', cents: 700 };
      expect(await listingsInvalidatedBy((catalogue) => catalogue.add('ada', mug))).toEqual([
        'gifts by name',
        'gifts by price',
      ]);
      expect(await browse(b, 'gifts')).toEqual(['Mug 700']);
    }));

  test('a move invalidates the listings of the old category and of the new one, and no others', () =>
    inNewTenant(async () => {
      expect(await listingsInvalidatedBy((catalogue) => catalogue.move('ada', 't2', 'gifts'))).toEqual([
        'tea by name',
        'tea by price',
        'gifts by name',
        'gifts by price',
      ]);
      expect([await browse(b, 'tea'), await browse(b, 'gifts')]).toEqual([['Assam 400'], ['Sencha 600']]);
    }));

  test("a new price shows in every listing, and invalidates only its category's listing by price", () =>
    inNewTenant(async () => {
      expect(await listingsInvalidatedBy((catalogue) => catalogue.reprice('ada', { t2: 350 }))).toEqual([
        'tea by price',
      ]);
      expect(await browse(b, 'tea', 'name')).toEqual(['Assam 400', 'Sencha 350']);
      expect(await browse(b, 'tea', 'price')).toEqual(['Sencha 350', 'Assam 400']);
    }));

  test('a product that both nodes move at once ends up in one category, with the later move', () =>
    inNewTenant(async () => {
      const [database, products, commit] = [b.get(Database), b.get(Products), gate()];
      await browseAll(a);
      const first = database.transaction(async (sql) => {
        await products.move(sql, await products.lock(sql, 't1'), 'coffee');
        await commit.pass();
      });
      await commit.reached;
      const second = a.get(Catalogue).move('ada', 't1', 'gifts');
      await eventually(async () =>
        expect(await database.query('SELECT FROM pg_locks WHERE NOT granted')).toHaveLength(1),
      );
      commit.open();
      await Promise.all([first, second]);
      for (const node of [a, b]) {
        await eventually(async () =>
          expect(await browseAll(node)).toMatchObject({
            'tea by name': ['Sencha 600'],
            'coffee by name': ['Mocha 900'],
            'gifts by name': ['Assam 400'],
          }),
        );
      }
    }));

  test('a price shows to nobody before its commit, and what was read meanwhile does not outlive it', () =>
    inNewTenant(async () => {
      const [products, commit] = [a.get(Products), gate()];
      const writing = a.get(Database).transaction(async (sql) => {
        await products.reprice(sql, await products.lock(sql, 't2'), 350);
        await commit.pass();
      });
      await commit.reached;
      for (const node of [a, b])
        expect(await browse(node, 'tea', 'price')).toEqual(['Assam 400', 'Sencha 600']);
      commit.open();
      await writing;
      expect(await browse(a, 'tea', 'price')).toEqual(['Sencha 350', 'Assam 400']);
      await eventually(async () =>
        expect(await browse(b, 'tea', 'price')).toEqual(['Sencha 350', 'Assam 400']),
      );
    }));

  test.each([
    ['names no product', { t1: 999, t9: 1 }, 'There is no product t9'],
    ['PostgreSQL refuses', { t1: 999, t2: -1 }, 'violates check constraint'],
  ])('a price list with a line that %s leaves none of its prices cached', (_why, prices, message) =>
    inNewTenant(async () => {
      const before = await browseAll(b);
      await expect(a.get(Catalogue).reprice('ada', prices)).rejects.toThrow(message);
      expect(await a.get(ProductCache).get('t1')).toBeUndefined();
      expect([await browseAll(a), await browseAll(b)]).toEqual([before, before]);
    }),
  );

  test('a transaction that loses its connection fails, and leaves the node serving the old price', () =>
    inNewTenant(async () => {
      const products = a.get(Products);
      const writing = a.get(Database).transaction(async (sql) => {
        await products.reprice(sql, await products.lock(sql, 't1'), 999);
        await sql.query('SELECT pg_terminate_backend(pg_backend_pid())');
      });
      await expect(writing).rejects.toThrow('terminating connection');
      expect(await browse(a, 'tea')).toEqual(['Assam 400', 'Sencha 600']);
    }));

  test('a revocation and a grant hold on the other node as soon as they return', () =>
    inNewTenant(async () => {
      await browse(b, 'tea');
      expect(await loadedBy('cache.permissions', () => browse(b, 'tea'))).toEqual([]);

      await a.get(Permissions).revoke('ada', 'view');
      await expect(browse(b, 'tea')).rejects.toThrow('ada may not view');
      expect(await loadedBy('cache.permissions', () => b.get(Permissions).allows('ada', 'view'))).toEqual([]);

      await a.get(Permissions).grant('ada', 'view');
      expect(await browse(b, 'tea')).toHaveLength(2);
    }));

  test('a member who may only view changes nothing', () =>
    inNewTenant(async () => {
      await a.get(Permissions).revoke('ada', 'edit');
      const mug = { sku: 'g1', name: 'Mug', category: 'gifts', cents: 700 };
      const refused = 'ada may not edit';
      const invalidated = await listingsInvalidatedBy(async (catalogue) => {
        await expect(catalogue.add('ada', mug)).rejects.toThrow(refused);
        await expect(catalogue.move('ada', 't1', 'gifts')).rejects.toThrow(refused);
        await expect(catalogue.reprice('ada', { t1: 1 })).rejects.toThrow(refused);
      });
      expect(invalidated).toEqual([]);
    }));

  test("a tenant's writes change neither the rows nor the entries of another with the same keys", () =>
    inNewTenant(async () => {
      const before = await browseAll(a);
      await inNewTenant(async () => {
        await a.get(Catalogue).reprice('ada', { t1: 1 });
        await a.get(Catalogue).move('ada', 't2', 'gifts');
        expect(await browse(b, 'tea')).toEqual(['Assam 1']);
        await a.get(Permissions).revoke('ada', 'view');
      });
      expect(await loadedBy('cache.listings', () => browseAll(a))).toEqual([]);
      expect([await browseAll(a), await browseAll(b)]).toEqual([before, before]);
      expect(await withCacheControl({ mode: 'bypass' }, () => browseAll(a))).toEqual(before);
    }));

  test('a call without a tenant is refused', async () => {
    await expect(browse(a, 'tea')).rejects.toMatchObject({ code: 'TENANT_MISSING' });
  });

  test('quotes and SQL in a name, a SKU or a category are only text', () =>
    inNewTenant(async () => {
      const text = `O'Hara's "tea", {x}'); DROP TABLE products;--`;
      const product = { sku: text, name: text, category: text, cents: 1 };
      await a.get(Catalogue).add('ada', product);
      await a.get(ProductCache).invalidate(text);
      expect(await b.get(Catalogue).browse('ada', { category: text, order: 'name' })).toEqual([product]);
    }));

  test('a node that has just started has the listings and products that nobody has asked for yet', () =>
    inNewTenant(async () => {
      const node = await startNode();
      expect(await node.get(ListingCache).get({ category: 'tea', order: 'name' })).toEqual(['t1', 't2']);
      expect((await node.get(ProductCache).getAll(['t1', 't2', 'c1'])).size).toBe(3);
    }));

  // This one is last, because it ends Redis.
  test('without Redis the catalogue still works, and a revocation that no node would hear of is refused', () =>
    inNewTenant(async () => {
      await browse(a, 'tea');
      await redis.stop();
      await a.get(Catalogue).reprice('ada', { t2: 350 });
      await expect(a.get(Permissions).revoke('ada', 'view')).rejects.toMatchObject({ code: 'WRITE_REFUSED' });
      expect(await browse(a, 'tea', 'price')).toEqual(['Sencha 350', 'Assam 400']);
    }));
});
