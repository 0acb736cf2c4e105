/*
 * What Cacheweave keeps in a database. It is a stored format: a change takes new names, so that two releases can
 * run side by side.
 *
 * Records, holds and the roll are unlogged. A logged table goes back in time when the server loses its latest
 * commits, in a crash under synchronous_commit = off or a failover to a lagging replica, and deleted records return.
 * An unlogged one is emptied by just those events, and a missing record is only a miss.
 */
import { CacheweaveError } from '@cacheweave/core';
import { writeProcedureSql } from './write-procedure';

export const DEFAULT_SCHEMA = 'cacheweave';
export const SCHEMA_NAME = /^(?!pg_)[a-z_][a-z0-9_]{0,62}$/;
export const SCHEMA_NAME_FIX =
  'write up to 63 lower-case letters, digits and underscores, with neither a digit nor pg_ first.';
export const OUTBOX_CHANNEL = 'cacheweave_outbox';

const OBJECTS = {
  records: 'cache_records_v1',
  holds: 'cache_holds_v1',
  write: 'cache_write_v1',
  roll: 'cache_roll_v1',
  outbox: 'cache_outbox',
  wake: 'cache_outbox_wake',
};

/** Each with its schema, ready for SQL. */
export type Names = Readonly<typeof OBJECTS>;
export type PartName = 'store' | 'roll' | 'outbox';

export interface Part {
  /** Its tables and routines. */
  readonly objects: readonly string[];
  readonly isUnlogged: boolean;
  sql(names: Names): string;
}

export const PARTS: Record<PartName, Part> = {
  store: {
    objects: [OBJECTS.records, OBJECTS.holds, OBJECTS.write],
    isUnlogged: true,
    sql: (names) => `create unlogged table if not exists ${names.records} (
  id text collate "C" primary key,
  long_key text,
  stamp text not null,
  expires_at timestamptz not null,
  record bytea not null
);
alter table ${names.records} alter record set storage external;
create index if not exists ${OBJECTS.records}_expiry on ${names.records} (expires_at);

create unlogged table if not exists ${names.holds} (
  id text collate "C",
  holder text collate "C",
  expires_at timestamptz not null,
  primary key (id, holder)
);

${writeProcedureSql(names)}`,
  },
  roll: {
    objects: [OBJECTS.roll],
    isUnlogged: true,
    sql: ({ roll }) => `create unlogged table if not exists ${roll} (
  channel text collate "C",
  member text collate "C",
  moment timestamptz not null,
  primary key (channel, member)
);`,
  },
  outbox: {
    objects: [OBJECTS.outbox, OBJECTS.wake],
    isUnlogged: false,
    // Not jsonb, which refuses some of the characters that a key may have.
    sql: ({ outbox, wake }) => `create table if not exists ${outbox} (
  id bigint generated always as identity primary key,
  namespace text not null,
  notice json not null,
  created_at timestamptz not null default now(),
  due_at timestamptz not null default '-infinity',
  problem text,
  refused_by uuid[] not null default '{}'
);
create index if not exists ${OBJECTS.outbox}_due on ${outbox} (namespace, due_at, id);

create or replace function ${wake}() returns trigger language plpgsql as $$
begin
  notify ${OUTBOX_CHANNEL};
  return null;
end $$;
create or replace trigger wake after insert on ${outbox} for each statement execute function ${wake}();`,
  },
};

export function namesIn(schema: string): Names {
  return Object.fromEntries(
    Object.entries(OBJECTS).map(([key, name]) => [key, `"${schema}".${name}`]),
  ) as Names;
}

/** `if not exists` would need the right to create schemas even where this one exists. */
export function schemaSql(schema: string): string {
  return `do $$ begin
  if not exists (select from pg_namespace where nspname = '${schema}') then create schema "${schema}"; end if;
end $$;`;
}

/** Gives a row while a read of the records would have to wait. */
export function recordsLockSql(schema: string): string {
  return `select from pg_locks l join pg_class c on c.oid = l.relation join pg_namespace n on n.oid = c.relnamespace
    where l.mode = 'AccessExclusiveLock' and n.nspname = '${schema}' and c.relname = '${OBJECTS.records}'
      and l.database = (select oid from pg_database where datname = current_database())`;
}

/** The SQL that creates all that the store, the backplane and the outbox use. It can be run again. */
export function postgresSchemaSql(schema: string = DEFAULT_SCHEMA): string {
  if (typeof schema !== 'string' || !SCHEMA_NAME.test(schema)) {
    const message = 'The schema given to postgresSchemaSql is not a plain name.';
    throw new CacheweaveError({ code: 'ARGUMENT_INVALID', message, fix: SCHEMA_NAME_FIX });
  }
  const parts = Object.values(PARTS).map((part) => part.sql(namesIn(schema)));
  return `${[schemaSql(schema), ...parts].join('\n\n')}\n`;
}
