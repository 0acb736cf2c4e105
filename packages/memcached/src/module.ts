import {
  BaseCache,
  DefaultComponent,
  Module,
  Provides,
  StoreFactory,
  Tag,
  type StoreTag,
} from '@cacheweave/core';
import { MemcachedStore } from './memcached-store';
import { Pool } from './pool';
import { MemcachedSettings } from './settings';

/** The tag of the Memcached store's `StoreFactory`. */
export abstract class MemcachedTag {
  static readonly layer: string = 'memcached';
  static readonly kind = 'shared';
  static readonly settings: StoreTag['settings'] = {};
}

/** A cache in Memcached alone. */
export abstract class MemcachedCache<K, V> extends BaseCache<K, V> {
  static override readonly store: StoreTag = MemcachedTag;
}

/** Provides the `memcached` layer. It connects only where a cache has that layer. */
@Module()
export class MemcachedCacheModule {
  /** @internal */
  @DefaultComponent()
  @Tag(MemcachedTag)
  @Provides(StoreFactory, { inject: [Pool, MemcachedSettings] })
  memcachedStoreFactory(pool: Pool, { maxItemSize }: MemcachedSettings): StoreFactory {
    const store = new MemcachedStore(pool, maxItemSize);
    return { create: () => pool.open().then(() => store) };
  }
}
