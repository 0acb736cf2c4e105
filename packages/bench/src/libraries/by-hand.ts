import { Redis } from 'ioredis';
import { LRUCache } from 'lru-cache';
import { EXPIRY_MS, type Library, type Load, type Read, type Row } from '../library';

function plainGet(redis: Redis, load: Load): Read {
  return async (key) => {
    const text = await redis.get(`hand:${key}`);
    if (text !== null) return JSON.parse(text) as Row;
    const row = await load(key);
    await redis.set(`hand:${key}`, JSON.stringify(row), 'PX', EXPIRY_MS);
    return row;
  };
}

/** The least that a cache can be, with no protection against anything. */
export const library: Library = {
  memory(max, load) {
    const cache = new LRUCache<string, Row>({ max, ttl: EXPIRY_MS });
    return async (key) => {
      let row = cache.get(key);
      if (row === undefined) cache.set(key, (row = await load(key)));
      return row;
    };
  },
  redis: (uri, load, isAlone) => plainGet(new Redis(uri, { enableAutoPipelining: !isAlone }), load),
};
