import { StoreFactory, tagged, type CacheOptions, type SharedStore } from '@cacheweave/core';
import { ROOT, startPostgres, type PostgresServer } from '@cacheweave/harness';
import { startCache, type ShopOptions } from '@cacheweave/harness/applications';
import { whenDone } from '@cacheweave/harness/cleanup';
import { PostgresCacheModule, PostgresTag } from '@cacheweave/postgres';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Pool, type PoolConfig } from 'pg';

export interface TestPostgres extends PostgresServer {
  readonly admin: Pool;
  /** The first column of each row. */
  column(sql: string, values?: unknown[]): Promise<any[]>;
  /** The settings that reach it, with time to spare on a busy machine. */
  at(uri?: string): string;
  /** Its address through a proxy. */
  via(proxy: { port: number }): string;
}

export function poolOn(url: string, config: PoolConfig = {}): Pool {
  const pool = new Pool({ connectionString: url, ...config }).on('error', () => undefined);
  whenDone(() => pool.end());
  return pool;
}

/** Starts a PostgreSQL for the test file. */
export function usePostgres(): TestPostgres {
  const postgres = {
    column: async (text, values) =>
      (await postgres.admin.query({ text, values, rowMode: 'array' })).rows.map(([first]) => first),
    at: (uri) => `postgres { uri = "${uri ?? postgres.url}", commandTimeout = 10s }\n`,
    via: ({ port }) => postgres.url.replace(`:${postgres.port}/`, `:${port}/`),
  } as TestPostgres;
  beforeAll(async () => {
    const server = await startPostgres();
    Object.assign(postgres, server, { admin: poolOn(server.url) });
  });
  return postgres;
}

/** An application with the module and one cache, `c`. */
export function startNode(
  config: string,
  cacheOptions: CacheOptions<any, any> = {},
  options: ShopOptions = {},
) {
  return startCache(config, cacheOptions, {
    ...options,
    modules: [PostgresCacheModule, ...(options.modules ?? [])],
  });
}

export async function openStore(config: string): Promise<SharedStore> {
  const { app } = await startNode(`${config}c.layers = [postgres]`);
  const context = { cache: 'c', consistency: 'strict', settings: {}, expireAfterAccess: Infinity } as const;
  return (await app.get(tagged(StoreFactory, PostgresTag)).create(context)) as SharedStore;
}

/** The SQL blocks of a page of the docs. */
export function sqlOf(page: string): string[] {
  const text = readFileSync(join(ROOT, 'docs', page), 'utf8');
  return [...text.matchAll(/^```sql\n([^]*?)^```/gm)].map((match) => match[1]!);
}
