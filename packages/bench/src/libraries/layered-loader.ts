import { Redis } from 'ioredis';
import { Loader, RedisCache } from 'layered-loader';
import { EXPIRY_MS, type Library, type Row } from '../library';

export const library: Library = {
  memory(maxItems, load) {
    const loader = new Loader<Row>({
      inMemoryCache: { cacheType: 'lru-map', maxItems, ttlInMsecs: EXPIRY_MS },
      dataSourceGetOneFn: load,
    });
    return (key) => loader.get(key);
  },
  redis(uri, load) {
    const asyncCache = new RedisCache<Row>(new Redis(uri, { enableAutoPipelining: true }), {
      json: true,
      prefix: 'll',
      ttlInMsecs: EXPIRY_MS,
    });
    const loader = new Loader<Row>({ asyncCache, dataSourceGetOneFn: load });
    return (key) => loader.get(key);
  },
};
