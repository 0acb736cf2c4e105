import { startPostgres } from '@cacheweave/harness/src/postgres';
import { PostgresCacheModule } from '@cacheweave/postgres';
import { Pool } from 'pg';
import { EXPIRY_MS } from '../library';
import type { StoreBench } from './store';

const GET = 'select value from bare where key = $1 and expires_at > now()';
const SET = `insert into bare values ($1, $2, now() + interval '${EXPIRY_MS} milliseconds')
  on conflict (key) do update set value = excluded.value, expires_at = excluded.expires_at`;

export const bench: StoreBench = {
  module: PostgresCacheModule,
  start: async () => (await startPostgres()).url,
  config: (uri) => ({ postgres: { uri } }),
  /** A pool, prepared statements and an unlogged table, as the store has. */
  async bare(uri) {
    const pool = new Pool({ connectionString: uri });
    await pool.query(
      'create unlogged table bare (key text collate "C" primary key, value text, expires_at timestamptz)',
    );
    return {
      get: async (key) =>
        (await pool.query<{ value: string }>({ name: 'get', text: GET, values: [key] })).rows[0]?.value,
      set: (key, text) => pool.query({ name: 'set', text: SET, values: [key, text] }),
      close: () => pool.end(),
    };
  },
};
