import type { SharedStore, StoreChange, StoredRecord } from '@cacheweave/core';
import type { Tables } from '../schema/tables';
import type { Row, Statement } from '../server/loan';
import { idOf, rangeOf, unescapeKey } from './row-key';
import { KEYS_PER_CALL, WriteCall } from './write-call';

const TIME_LEFT = `, ceil((date_part('epoch', expires_at) - date_part('epoch', now())) * 1000)::text`;

export class PostgresStore implements SharedStore {
  readonly kind = 'shared';
  readonly isSharded = false;
  /** Without the time left, and with it. */
  private readonly reads: readonly { pair: Statement; list: Statement }[];
  private readonly call: Statement;

  constructor(private readonly tables: Tables) {
    const { link, names } = tables;
    this.reads = ['', TIME_LEFT].map((more) => {
      const select = `select id, encode(record, 'hex')${more} from ${names.records} where expires_at > now() and id`;
      // A lone caller reads an entry and its generation. The server would plan anew for each array that short.
      return { pair: link.prepared(`${select} in ($1, $2)`), list: link.prepared(`${select} = any($1)`) };
    });
    this.call = link.prepared(`call ${names.write}($1, $2, '${link.lockTimeout}', null)`);
  }

  read(keys: readonly string[], options?: { readonly ttl?: boolean }): Promise<(StoredRecord | undefined)[]> {
    if (keys.length === 0 || keys.length > KEYS_PER_CALL) return this.readInParts(keys, options);
    const ids = keys.map(idOf);
    const { pair, list } = this.reads[options?.ttl ? 1 : 0] as (typeof this.reads)[number];
    const rows = ids.length <= 2 ? this.run(pair, [ids[0], ids.at(-1)]) : this.run(list, [ids]);
    return rows.then((rows) => {
      const records = new Map(rows.map((row) => [row[0], recordOf(row)]));
      return ids.map((id) => records.get(id));
    });
  }

  async write(...batches: (readonly StoreChange[])[]): Promise<(string | undefined)[]> {
    const stamps: (string | undefined)[] = [];
    for (const call of WriteCall.of(batches)) {
      const [row] = await this.run(this.call, [JSON.stringify(call.batches), Buffer.concat(call.records)]);
      const answers = JSON.parse(row?.[0] as string) as (string | null)[];
      call.places.forEach((place, index) => (stamps[place] = answers[index] ?? undefined));
    }
    return stamps;
  }

  async *scan(prefix: string): AsyncIterable<readonly string[]> {
    const text = `select id, long_key, (expires_at > now())::text from ${this.tables.names.records}
      where id >= $1 and id < $2 order by id limit ${KEYS_PER_CALL}`;
    const [first, end] = rangeOf(prefix);
    for (let from = first; ;) {
      // Expired rows count towards a page, so that none takes long.
      const rows = await this.run({ text }, [from, end]);
      yield rows
        .filter(([, , isLive]) => isLive === 'true')
        .map(([id, longKey]) => unescapeKey((longKey ?? id) as string))
        .filter((key) => key.startsWith(prefix));
      if (rows.length < KEYS_PER_CALL) return;
      from = `${rows.at(-1)?.[0]}\x01`;
    }
  }

  private async readInParts(keys: readonly string[], options: { readonly ttl?: boolean } | undefined) {
    const records: (StoredRecord | undefined)[] = [];
    for (let from = 0; from < keys.length; from += KEYS_PER_CALL)
      records.push(...(await this.read(keys.slice(from, from + KEYS_PER_CALL), options)));
    return records;
  }

  private run({ text, name }: Statement, values: unknown[]): Promise<Row[]> {
    return this.tables.use((link) => link.run({ text, name, values }));
  }
}

function recordOf([, hex, ttl]: Row): StoredRecord {
  return { bytes: Buffer.from(hex as string, 'hex'), ttl: ttl ? Number(ttl) : undefined };
}
