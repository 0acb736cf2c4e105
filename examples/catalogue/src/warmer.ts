import { CacheWarm, Component, withTenant } from '@cacheweave/core';
import { Database } from './database';
import { ListingCache, Listings } from './listings';
import { Products } from './products';

@Component()
export class Warmer {
  constructor(
    private readonly database: Database,
    private readonly listings: Listings,
    private readonly products: Products,
  ) {}

  /** A start belongs to no tenant, so each task names its own. The limit keeps the start short. */
  @CacheWarm(ListingCache)
  async largestCategories(): Promise<(() => Promise<unknown>)[]> {
    const largest = await this.database.query<{ tenant: string; category: string }>(
      'SELECT tenant, category FROM products GROUP BY tenant, category ORDER BY count(*) DESC LIMIT 100',
    );
    return largest.map((each) => () => withTenant(each.tenant, () => this.load(each.category)));
  }

  private async load(category: string): Promise<unknown> {
    return this.products.findAll(await this.listings.skusOf({ category, order: 'name' }));
  }
}
