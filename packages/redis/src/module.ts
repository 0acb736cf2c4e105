import {
  Backplane,
  BaseCache,
  DefaultComponent,
  Module,
  Provides,
  StoreFactory,
  Tag,
  type StoreTag,
} from '@cacheweave/core';
import type { Redis } from 'ioredis';
import { RedisClient, createClient } from './client';
import { RedisConnection } from './connection';
import { RedisBackplane } from './redis-backplane';
import { RedisStore } from './redis-store';
import { RedisSettings } from './settings';

/** The tag of the Redis store's `StoreFactory`. */
export abstract class RedisTag {
  static readonly layer: string = 'redis';
  static readonly kind = 'shared';
  static readonly settings: StoreTag['settings'] = {};
}

/** A cache in Redis alone. */
export abstract class RedisCache<K, V> extends BaseCache<K, V> {
  static override readonly store: StoreTag = RedisTag;
}

/** Provides the `redis` layer and a backplane. It connects only where a cache has that layer or `redis.uri` is set. */
@Module()
export class RedisCacheModule {
  /** @internal */
  @DefaultComponent()
  @Provides(RedisClient, { inject: [RedisSettings], release: (client) => client.disconnect() })
  redisClient(settings: RedisSettings): Redis {
    return createClient(settings);
  }

  /** @internal */
  @DefaultComponent()
  @Tag(RedisTag)
  @Provides(StoreFactory, { inject: [RedisConnection] })
  redisStoreFactory(connection: RedisConnection): StoreFactory {
    return {
      async create() {
        await connection.open();
        return new RedisStore(connection.commands);
      },
    };
  }

  /** @internal */
  @DefaultComponent()
  @Provides(Backplane, { inject: [RedisConnection] })
  redisBackplane(connection: RedisConnection): Backplane {
    return new RedisBackplane(connection);
  }
}
