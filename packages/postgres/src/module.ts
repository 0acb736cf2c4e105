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
import { PostgresSession } from './backplane/postgres-session';
import { PostgresConnection } from './server/connection';
import { PostgresStore } from './store/postgres-store';
import { Sweeper } from './store/sweeper';

/** The tag of the PostgreSQL store's `StoreFactory`, and of its `Backplane`. */
export abstract class PostgresTag {
  static readonly layer: string = 'postgres';
  static readonly kind = 'shared';
  static readonly supportsStrict: boolean = true;
  static readonly settings: StoreTag['settings'] = {};
}

/** A cache in PostgreSQL alone. */
export abstract class PostgresCache<K, V> extends BaseCache<K, V> {
  static override readonly store: StoreTag = PostgresTag;
}

/** Provides the `postgres` layer and a backplane. It connects only where `postgres.uri` is set or a pool is lent. */
@Module()
export class PostgresCacheModule {
  /** @internal */
  @DefaultComponent()
  @Tag(PostgresTag)
  @Provides(StoreFactory, { inject: [PostgresConnection, Sweeper] })
  postgresStoreFactory(connection: PostgresConnection, sweeper: Sweeper): StoreFactory {
    return {
      async create() {
        const tables = connection.tables('store');
        await tables.prepare();
        sweeper.start();
        return new PostgresStore(tables);
      },
    };
  }

  /** @internal */
  @DefaultComponent()
  @Tag(PostgresTag)
  @Provides(Backplane, { inject: [PostgresConnection] })
  postgresBackplane(connection: PostgresConnection): Backplane {
    return {
      name: 'postgres',
      isActive: connection.isWanted,
      async open(namespace, member, listener) {
        const session = new PostgresSession(connection, namespace, member, listener);
        await session.listen();
        return session;
      },
    };
  }
}
