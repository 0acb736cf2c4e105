import { Cacheable, type CacheClient } from '@type-cacheable/core';
import { LRUCache } from 'lru-cache';
import { EXPIRY_MS, type Library, type Row } from '../library';

/** Its stores are adapters, and this is the thinnest one there can be. */
function adapter(max: number): CacheClient {
  const cache = new LRUCache<string, object>({ max, ttl: EXPIRY_MS });
  const unused = () => Promise.reject(new Error('The benchmark only reads'));
  return {
    get: <T>(key: string) => Promise.resolve(cache.get(key) as T),
    set: (key, value) => Promise.resolve(cache.set(key, value as object)),
    del: unused,
    delHash: unused,
    keys: unused,
    getClientTTL: () => EXPIRY_MS / 1000,
  };
}

export const library: Library = {
  memory(capacity, load) {
    class Service {
      @Cacheable({
        client: adapter(capacity),
        cacheKey: ([key]: string[]) => key ?? '',
        ttlSeconds: EXPIRY_MS / 1000,
      })
      find(key: string): Promise<Row> {
        return load(key);
      }
    }
    const service = new Service();
    return (key) => service.find(key);
  },
};
