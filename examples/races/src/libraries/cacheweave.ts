import {
  App,
  Cache,
  CacheInvalidate,
  CachePut,
  Cacheable,
  Component,
  LayeredCache,
  Logger,
  override,
  start,
} from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { RedisCacheModule } from '@cacheweave/redis';
import { EXPIRY_MS, type Library } from '../library';

@Cache('cache.rows')
class RowCache extends LayeredCache<string, string> {}

@Component()
class RowService {
  @Cacheable(RowCache, { key: (key) => key })
  read(_key: string, load: () => Promise<string>): Promise<string> {
    return load();
  }

  @CachePut(RowCache, { key: (key) => key })
  put(_key: string, write: () => Promise<string>): Promise<string> {
    return write();
  }

  @CacheInvalidate(RowCache, { key: (key) => key })
  invalidate(_key: string, write: () => Promise<unknown>): Promise<unknown> {
    return write();
  }
}

@App({ name: 'races', modules: [MemoryCacheModule, RedisCacheModule], components: [RowService] })
class Races {}

// The outages are made on purpose, so warnings about them would only bury the table.
const silence: Logger = { info() {}, warn() {}, error() {} };

export function cacheweave(consistency: 'bounded' | 'strict'): Library {
  return {
    name: `cacheweave-${consistency}`,
    async start(port, namespace) {
      const app = await start(Races, {
        config: {
          cacheweave: { namespace },
          redis: { uri: `redis://127.0.0.1:${port}` },
          cache: { rows: { layers: ['memory', 'redis'], expireAfterWrite: `${EXPIRY_MS}ms`, consistency } },
        },
        overrides: [override(Logger, silence)],
      });
      const service = app.get(RowService);
      return {
        read: (key, load) => service.read(key, load),
        put: (key, write) => service.put(key, write),
        invalidate: (key, write) => service.invalidate(key, write),
        stop: () => app.stop(),
      };
    },
  };
}
