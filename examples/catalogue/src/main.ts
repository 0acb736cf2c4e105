import { CacheweaveError, start } from '@cacheweave/core';
import { join } from 'node:path';
import { CatalogueApplication } from './application';
import { tour } from './tour';

async function main(): Promise<void> {
  const app = await start(CatalogueApplication, { configDir: join(__dirname, '..') });
  try {
    await tour(app);
  } finally {
    await app.stop();
  }
}

main().catch((error: unknown) => {
  console.error(error instanceof CacheweaveError ? error.message : error);
  process.exit(1);
});
