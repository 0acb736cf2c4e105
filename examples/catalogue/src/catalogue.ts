import { Component } from '@cacheweave/core';
import { Database } from './database';
import { Listings, type Listing } from './listings';
import { Permissions } from './permissions';
import { Products, type Product } from './products';

/**
 * What a request handler would call, inside `withTenant`. No method here is cached, because a hit would skip its
 * permission check. The caches are one level down, where all members of a tenant share them.
 */
@Component()
export class Catalogue {
  constructor(
    private readonly database: Database,
    private readonly permissions: Permissions,
    private readonly listings: Listings,
    private readonly products: Products,
  ) {}

  /** These are two reads, as they would be without a cache: a write can come between the SKUs and their rows. */
  async browse(member: string, listing: Listing): Promise<Product[]> {
    await this.permissions.demand(member, 'view');
    const skus = await this.listings.skusOf(listing);
    return [...(await this.products.findAll(skus)).values()];
  }

  async add(member: string, product: Product): Promise<void> {
    await this.permissions.demand(member, 'edit');
    await this.products.add(this.database, product);
  }

  async move(member: string, sku: string, category: string): Promise<void> {
    await this.permissions.demand(member, 'edit');
    await this.database.transaction(async (sql) => {
      await this.products.move(sql, await this.products.lock(sql, sku), category);
    });
  }

  /** Sets all of the prices, or none. */
  async reprice(member: string, centsBySku: Readonly<Record<string, number>>): Promise<void> {
    await this.permissions.demand(member, 'edit');
    // Rows are always locked in one order, so two price lists cannot deadlock.
    const prices = Object.entries(centsBySku).sort(([a], [b]) => (a < b ? -1 : 1));
    await this.database.transaction(async (sql) => {
      for (const [sku, cents] of prices) {
        await this.products.reprice(sql, await this.products.lock(sql, sku), cents);
      }
    });
  }
}
