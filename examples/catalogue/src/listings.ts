import { Cache, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import { Database } from './database';
import { Tenant } from './tenant';

export interface Listing {
  readonly category: string;
  readonly order: 'name' | 'price';
}

/** What a listing can depend on: which products a category has, and what they cost. */
export const membersOf = (category: string): string => `members:${category}`;
export const pricesIn = (category: string): string => `prices:${category}`;

/**
 * The tags come from the query, not from its rows: an empty listing has no rows, and no listing has the row that is
 * about to be added. It holds only SKUs, so a new price leaves the listings by name in place.
 */
@Cache('cache.listings', {
  tenantScoped: true,
  tags: ({ category, order }) => [membersOf(category), ...(order === 'price' ? [pricesIn(category)] : [])],
})
export class ListingCache extends LayeredCache<Listing, readonly string[]> {}

const QUERIES = {
  name: 'SELECT sku FROM products WHERE tenant = $1 AND category = $2 ORDER BY name, sku',
  price: 'SELECT sku FROM products WHERE tenant = $1 AND category = $2 ORDER BY cents, sku',
};

@Component()
export class Listings {
  constructor(
    private readonly database: Database,
    private readonly tenant: Tenant,
  ) {}

  @Cacheable(ListingCache)
  async skusOf({ category, order }: Listing): Promise<readonly string[]> {
    const rows = await this.database.query<{ sku: string }>(QUERIES[order], [this.tenant.id, category]);
    return rows.map(({ sku }) => sku);
  }
}
