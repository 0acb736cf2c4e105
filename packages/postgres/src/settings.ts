import { ConfigSource, duration } from '@cacheweave/core';
import { z } from 'zod';
import { DEFAULT_SCHEMA, SCHEMA_NAME, SCHEMA_NAME_FIX } from './schema/parts';

/** A URI without a host, as for a Unix socket, is no URL until it is given one. */
const uri = z
  .string()
  .refine((text) => /^postgres(ql)?:\/\/./.test(text) && URL.canParse(text.replace('@/', '@host/')), {
    error: 'is not a PostgreSQL URI',
    params: { fix: 'write "postgres://user:password@host:port/database". Percent-encode the password.' },
  });

const span = duration.refine((millis) => millis >= 1 && millis <= 3_600_000, {
  error: 'is out of range',
  params: { fix: 'write a duration from 1ms to 1h.' },
});

const SCHEMA = z.strictObject({
  uri: uri.optional(),
  listenUri: uri.optional(),
  commandTimeout: span.default(500),
  poolSize: z.int().min(1).max(1000).default(10),
  schema: z
    .string()
    .refine((name) => SCHEMA_NAME.test(name), {
      error: 'is not a plain name',
      params: { fix: SCHEMA_NAME_FIX },
    })
    .default(DEFAULT_SCHEMA),
  createTables: z.boolean().default(true),
  preparedStatements: z.boolean().default(true),
  cleanupInterval: span.default(60_000),
  outbox: z.strictObject({ pollInterval: span.default(1000) }).prefault({}),
});

/** The `postgres` section. */
@ConfigSource('postgres', SCHEMA)
export class PostgresSettings {
  declare readonly uri?: string;
  declare readonly listenUri?: string;
  declare readonly commandTimeout: number;
  declare readonly poolSize: number;
  declare readonly schema: string;
  declare readonly createTables: boolean;
  declare readonly preparedStatements: boolean;
  declare readonly cleanupInterval: number;
  declare readonly outbox: { readonly pollInterval: number };
}
