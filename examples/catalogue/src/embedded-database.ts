import { Component, DefaultComponent } from '@cacheweave/core';
import { PGlite, type Transaction } from '@electric-sql/pglite';
import { Database, type Sql } from './database';

/** PostgreSQL inside the process, unless something else provides a Database. */
@DefaultComponent()
@Component({ provides: Database })
export class EmbeddedDatabase extends Database {
  private readonly pglite = new PGlite();

  query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    return sqlOn(this.pglite).query(text, values);
  }

  protected commitOrRollBack<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    return this.pglite.transaction((transaction) => work(sqlOn(transaction)));
  }

  release(): Promise<void> {
    return this.pglite.close();
  }
}

function sqlOn(connection: Pick<Transaction, 'query'>): Sql {
  return {
    query: async <Row>(text: string, values?: unknown[]) => (await connection.query<Row>(text, values)).rows,
  };
}
