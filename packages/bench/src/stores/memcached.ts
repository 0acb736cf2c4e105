import { startMemcached } from '@cacheweave/harness/src/memcached';
import { MemcachedCacheModule } from '@cacheweave/memcached';
import { MemcacheClient } from 'memcache-client';
import { EXPIRY_MS } from '../library';
import type { StoreBench } from './store';

export const bench: StoreBench = {
  module: MemcachedCacheModule,
  start: async () => (await startMemcached(['-m', '512'])).address,
  config: (servers) => ({ memcached: { servers } }),
  bare(server) {
    const client = new MemcacheClient({ server, noDelay: true, lifetime: EXPIRY_MS / 1000 });
    return Promise.resolve({
      get: async (key) => ((await client.get<string>(key)) as { value: string } | undefined)?.value,
      set: (key, text) => client.set(key, text),
      close: () => client.shutdown(),
    });
  },
};
