import KeyvRedis from '@keyv/redis';
import { createCache } from 'cache-manager';
import { createKeyv } from 'cacheable';
import { Keyv } from 'keyv';
import { EXPIRY_MS, type Library, type Load, type Read } from '../library';

function over(store: Keyv, load: Load): Read {
  const cache = createCache({ ttl: EXPIRY_MS, stores: [store] });
  return (key) => cache.wrap(key, () => load(key));
}

export const library: Library = {
  memory: (lruSize, load) => over(createKeyv({ lruSize, useClone: false }), load),
  redis: (uri, load) => over(new Keyv(new KeyvRedis(uri), { namespace: 'cm' }), load),
};
