import KeyvRedis from '@keyv/redis';
import { createCache } from 'cache-manager';
import { createKeyv } from 'cacheable';
import { Keyv } from 'keyv';
import { EXPIRY_MS, type Library } from '../library';

/** cache-manager has no bus: a node's memory hears nothing of the other nodes' writes. */
export const cacheManager: Library = {
  name: 'cache-manager',
  async start(port, namespace) {
    const redis = new KeyvRedis<string>(`redis://127.0.0.1:${port}`);
    const cache = createCache({ ttl: EXPIRY_MS, stores: [createKeyv(), new Keyv(redis, { namespace })] });
    await redis.getClient();

    return {
      read: (key, load) => cache.wrap(key, load),
      put: async (key, write) => cache.set(key, await write()),
      invalidate: (key, write) => write().then(() => cache.del(key)),
      stop() {
        // A read that was left waiting goes on to store its value, which would open the connection again.
        redis.getClient = () => Promise.reject(new Error('The node has stopped.'));
        // Forced, because the orderly way waits for a Redis that may be cut off.
        return redis.disconnect(true);
      },
    };
  },
};
