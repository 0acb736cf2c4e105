import { CacheTransaction } from '@cacheweave/core';

export interface Sql {
  query<Row>(text: string, values?: unknown[]): Promise<Row[]>;
}

export abstract class Database implements Sql {
  abstract query<Row>(text: string, values?: unknown[]): Promise<Row[]>;

  /** The cache transaction stands here, around the commit, so that no caller can forget it. */
  @CacheTransaction()
  transaction<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.commitOrRollBack(work);
  }

  protected abstract commitOrRollBack<T>(work: (sql: Sql) => Promise<T>): Promise<T>;
}
