import { startRedis } from '@cacheweave/harness/src/redis';
import { RedisCacheModule } from '@cacheweave/redis';
import { Redis } from 'ioredis';
import { EXPIRY_MS } from '../library';
import type { StoreBench } from './store';

export const bench: StoreBench = {
  module: RedisCacheModule,
  start: async () => (await startRedis()).uri,
  config: (uri) => ({ redis: { uri } }),
  bare(uri) {
    const redis = new Redis(uri);
    return Promise.resolve({
      get: async (key) => (await redis.get(key)) ?? undefined,
      set: (key, text) => redis.set(key, text, 'PX', EXPIRY_MS),
      close: () => redis.disconnect(),
    });
  },
};
