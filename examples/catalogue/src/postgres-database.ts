import { Component, ConfigSource, Logger, Profile } from '@cacheweave/core';
import { Pool, type PoolClient } from 'pg';
import { z } from 'zod';
import { Database, type Sql } from './database';

@ConfigSource('database', z.strictObject({ url: z.string() }))
class DatabaseConfig {
  readonly url!: string;
}

@Profile('prod')
@Component({ provides: Database })
export class PostgresDatabase extends Database {
  private readonly pool: Pool;

  constructor({ url }: DatabaseConfig, logger: Logger) {
    super();
    this.pool = new Pool({ connectionString: url })
      .on('error', ({ message }) => logger.warn({}, `An idle database connection failed: ${message}`))
      // A connection that breaks in a transaction fails its next query. Unheard, it would also end the process.
      .on('connect', (client) => client.on('error', () => undefined));
  }

  query<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    return sqlOn(this.pool).query(text, values);
  }

  protected async commitOrRollBack<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    const client = await this.pool.connect();
    let isBroken = false;
    try {
      await client.query('BEGIN');
      const result = await work(sqlOn(client));
      await client.query('COMMIT');
      return result;
    } catch (error) {
      await client.query('ROLLBACK').catch(() => (isBroken = true));
      throw error;
    } finally {
      client.release(isBroken);
    }
  }

  release(): Promise<void> {
    return this.pool.end();
  }
}

function sqlOn(connection: Pool | PoolClient): Sql {
  return {
    query: async <Row>(text: string, values?: unknown[]) =>
      (await connection.query(text, values)).rows as Row[],
  };
}
