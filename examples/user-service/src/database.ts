import { Component, ConfigSource, DefaultComponent, Logger, Module, Profile } from '@cacheweave/core';
import { PGlite } from '@electric-sql/pglite';
import { Pool } from 'pg';
import { z } from 'zod';

export abstract class Database {
  abstract query<Row>(sql: string, values?: unknown[]): Promise<Row[]>;
}

/** PostgreSQL inside the process, unless something else provides a Database. */
@DefaultComponent()
@Component({ provides: Database })
class EmbeddedDatabase implements Database {
  private readonly pglite = new PGlite();

  async query<Row>(sql: string, values?: unknown[]): Promise<Row[]> {
    return (await this.pglite.query<Row>(sql, values)).rows;
  }

  release(): Promise<void> {
    return this.pglite.close();
  }
}

@ConfigSource('database', z.strictObject({ url: z.string() }))
class DatabaseConfig {
  readonly url!: string;
}

@Profile('prod')
@Component({ provides: Database })
class PostgresDatabase implements Database {
  private readonly pool: Pool;

  constructor({ url }: DatabaseConfig, logger: Logger) {
    this.pool = new Pool({ connectionString: url });
    this.pool.on('error', ({ message }) => logger.warn({}, `An idle database connection failed: ${message}`));
  }

  async query<Row>(sql: string, values?: unknown[]): Promise<Row[]> {
    return (await this.pool.query(sql, values)).rows as Row[];
  }

  release(): Promise<void> {
    return this.pool.end();
  }
}

@Module({ components: [EmbeddedDatabase, PostgresDatabase] })
export class DatabaseModule {}
