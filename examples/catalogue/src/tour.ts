import { withCacheControl, withTenant, type Application, type CacheRead } from '@cacheweave/core';
import { Catalogue } from './catalogue';
import type { Listing } from './listings';
import { Permissions } from './permissions';

/** Makes real calls, and prints what each listing showed and which of its reads went to the database. */
export async function tour(app: Application): Promise<void> {
  const [catalogue, permissions] = [app.get(Catalogue), app.get(Permissions)];

  async function browse(category: string, order: Listing['order']): Promise<void> {
    const loaded: string[] = [];
    const onRead = ({ cache, key, layer }: CacheRead) => {
      if (!layer) loaded.push(cache === 'cache.products' ? String(key) : cache.replace(/^cache\.|s$/g, ''));
    };
    const shown = await withCacheControl({ onRead }, () => catalogue.browse('ada', { category, order })).then(
      (products) => products.map(({ name, cents }) => `${name} ${cents}`).join(', ') || '(empty)',
      (error: Error) => error.message,
    );
    const title = `${category} by ${order}`;
    console.log(`  ${title.padEnd(16)}${shown.padEnd(24)}loaded: ${loaded.join(', ') || 'nothing'}`);
  }

  await withTenant('acme', async () => {
    console.log('The start has warmed the listings by name, and their products');
    await browse('tea', 'name');
    await browse('tea', 'price');
    await browse('gifts', 'name');

    console.log('A new price invalidates only the listing by price');
    await catalogue.reprice('ada', { t2: 350 });
    await browse('tea', 'name');
    await browse('tea', 'price');

    console.log('A price list that fails is rolled back');
    await catalogue
      .reprice('ada', { t1: 1, t9: 1 })
      .catch((error: Error) => console.log(`  ${error.message}`));
    await browse('tea', 'name');

    console.log('A move invalidates both categories, the empty one too');
    await catalogue.move('ada', 't2', 'gifts');
    await browse('tea', 'name');
    await browse('gifts', 'name');

    console.log('A revoked permission hides what is cached');
    await permissions.revoke('ada', 'view');
    await browse('tea', 'name');
  });

  console.log('Another tenant has the same keys, and entries of its own');
  await withTenant('initech', () => browse('tea', 'name'));

  // The database of the prod profile outlives the tour, and the next one needs it as it was.
  await withTenant('acme', async () => {
    await permissions.grant('ada', 'view');
    await catalogue.move('ada', 't2', 'tea');
    await catalogue.reprice('ada', { t2: 600 });
  });
}
