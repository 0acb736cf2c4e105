import { Cache, CacheInvalidate, CachePut, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import { Database, type Sql } from './database';
import { ListingCache, membersOf, pricesIn } from './listings';
import { Tenant } from './tenant';

export interface Product {
  readonly sku: string;
  readonly name: string;
  readonly category: string;
  readonly cents: number;
}

@Cache('cache.products', { tenantScoped: true })
export class ProductCache extends LayeredCache<string, Product> {}

const COLUMNS = 'sku, name, category, cents';

@Component()
export class Products {
  constructor(
    private readonly database: Database,
    private readonly tenant: Tenant,
  ) {}

  /** Each product is an entry of its own, so the one query is only for those that are not cached. */
  @Cacheable(ProductCache, { batch: true })
  async findAll(skus: readonly string[]): Promise<Map<string, Product>> {
    const rows = await this.database.query<Product>(
      `SELECT ${COLUMNS} FROM products WHERE tenant = $1 AND sku = ANY($2)`,
      [this.tenant.id, skus],
    );
    return new Map(rows.map((product) => [product.sku, product]));
  }

  /**
   * Gives `move` and `reprice` their product. It is not cached, because they take their tags from its category, which
   * must be the true one and stay so until the commit.
   */
  async lock(sql: Sql, sku: string): Promise<Product> {
    const [product] = await sql.query<Product>(
      `SELECT ${COLUMNS} FROM products WHERE tenant = $1 AND sku = $2 FOR UPDATE`,
      [this.tenant.id, sku],
    );
    if (!product) throw new Error(`There is no product ${sku}`);
    return product;
  }

  @CachePut(ProductCache, { key: (_sql, { sku }) => sku })
  @CacheInvalidate(ListingCache, { tags: (_sql, { category }) => [membersOf(category)] })
  add(sql: Sql, { sku, name, category, cents }: Product): Promise<Product | undefined> {
    const insert = `INSERT INTO products (tenant, ${COLUMNS}) VALUES ($1, $2, $3, $4, $5)`;
    return this.write(sql, insert, [sku, name, category, cents]);
  }

  @CachePut(ProductCache, { key: (_sql, { sku }) => sku })
  @CacheInvalidate(ListingCache, { tags: (_sql, { category }, to) => [membersOf(category), membersOf(to)] })
  move(sql: Sql, { sku }: Product, to: string): Promise<Product | undefined> {
    return this.write(sql, 'UPDATE products SET category = $3 WHERE tenant = $1 AND sku = $2', [sku, to]);
  }

  @CachePut(ProductCache, { key: (_sql, { sku }) => sku })
  @CacheInvalidate(ListingCache, { tags: (_sql, { category }) => [pricesIn(category)] })
  reprice(sql: Sql, { sku }: Product, cents: number): Promise<Product | undefined> {
    return this.write(sql, 'UPDATE products SET cents = $3 WHERE tenant = $1 AND sku = $2', [sku, cents]);
  }

  /** What is put in the cache is the row as the database has it, so a hit equals a miss. */
  private async write(sql: Sql, statement: string, values: unknown[]): Promise<Product | undefined> {
    return (await sql.query<Product>(`${statement} RETURNING ${COLUMNS}`, [this.tenant.id, ...values]))[0];
  }
}
