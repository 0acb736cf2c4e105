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

import { RedisClient, createClient, type Client } from './client';
import { RedisConnection } from './connection';
import { RedisSession } from './redis-session';
import { RedisStore } from './redis-store';
import { RedisSettings } from './settings';

/** The tag of the Redis store's `StoreFactory`. */
export abstract class RedisTag {
  static readonly layer: string = 'redis';
  static readonly kind = 'shared';
  static readonly supportsStrict: boolean = true;
  static readonly settings: StoreTag['settings'] = {};
}

/** A cache in Redis alone. */
export abstract class RedisCache<K, V> extends BaseCache<K, V> {
  static override readonly store: StoreTag = RedisTag;
}

/** Provides the `redis` layer and a backplane. It connects only where a cache has that layer or the `redis` section says where to. */
@Module()
export class RedisCacheModule {
  /** @internal */
  @DefaultComponent()
  @Provides(RedisClient, { inject: [RedisSettings], release: (client) => client.disconnect() })
  redisClient(settings: RedisSettings): Client {
    return createClient(settings);
  }

  /** @internal */
  @DefaultComponent()
  @Tag(RedisTag)
  @Provides(StoreFactory, { inject: [RedisConnection] })
  redisStoreFactory(connection: RedisConnection): StoreFactory {
    return {
      async create({ consistency }) {
        await connection.open();
        return new RedisStore(connection.link, consistency);
      },
    };
  }

  /** @internal */
  @DefaultComponent()
  @Provides(Backplane, { inject: [RedisConnection] })
  redisBackplane(connection: RedisConnection): Backplane {
    return {
      name: 'redis',
      get isActive() {
        return connection.isWanted;
      },
      async open(namespace, member, listener) {
        const session = new RedisSession(connection.link, namespace, member, listener);
        await connection.open();
        await session.listen();
        return session;
      },
    };
  }
}
