import { App, CacheweaveError, start } from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { RedisCacheModule } from '@cacheweave/redis';
import { join } from 'node:path';
import { DatabaseModule } from './database';
import { HttpServer } from './http-server';
import { tour } from './tour';

@App({
  name: 'user-service',
  modules: [MemoryCacheModule, RedisCacheModule, DatabaseModule],
  components: [HttpServer],
})
class UserApplication {}

async function main(): Promise<void> {
  const app = await start(UserApplication, { configDir: join(__dirname, '..'), stopOnSignals: true });
  if (app.config.profile !== 'prod') await tour(app);
  const { url } = app.get(HttpServer);
  console.log(`Serving on ${url}
  curl ${url}/users -H 'content-type: application/json' -d '{"name":"Ada","email":"ada@example.com"}'
  curl ${url}/users/<id>
  curl ${url}/stats`);
}

main().catch((error: unknown) => {
  console.error(error instanceof CacheweaveError ? error.message : error);
  process.exit(1);
});
