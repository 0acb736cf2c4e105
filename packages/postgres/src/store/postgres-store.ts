import type { SharedStore, StoreChange, StoredRecord } from '@cacheweave/core';
import type { Tables } from '../schema/tables';
import type { Row, Statement } from '../server/statement';
import { idOf, rangeOf, unescapeKey } from './row-key';
import { KEYS_PER_CALL, WriteCall } from './write-call';

/** With now(), the planner could take the index of expiry for the way to a key. */
const IS_LIVE = 'expires_at > clock_timestamp()';
const BYTES = "encode(record, 'hex')";
const BYTES_AND_TTL = `${BYTES} || ' ' || ceil((date_part('epoch', expires_at) - date_part('epoch', now())) * 1000)`;

interface Reads {
  /** A lone caller's entry and its generation, as one row. The server would plan anew for each array that short. */
  readonly pair: Statement;
  readonly list: Statement;
}

export class PostgresStore implements SharedStore {
  readonly kind = 'shared';
  readonly isSharded = false;
  private readonly plain: Reads;
  private readonly timed: Reads;
  private readonly call: Statement;

  constructor(private readonly tables: Tables) {
    const { link, names } = tables;
    const readsOf = (column: string): Reads => {
      const at = (id: string) => `(select ${column} from ${names.records} where id = ${id} and ${IS_LIVE})`;
      return {
        pair: link.prepared(`select ${at('$1')}, ${at('$2')}`),
        list: link.prepared(
          `select ${at('wanted')} from unnest($1::text[]) with ordinality list (wanted, place) order by place`,
        ),
      };
    };
    [this.plain, this.timed] = [readsOf(BYTES), readsOf(BYTES_AND_TTL)];
    this.call = link.prepared(`call ${names.write}($1, $2, '${link.lockTimeout}', null)`);
  }

  read(keys: readonly string[], options?: { readonly ttl?: boolean }): Promise<(StoredRecord | undefined)[]> {
    if (keys.length === 0 || keys.length > KEYS_PER_CALL) return this.readInParts(keys, options);
    const ids = keys.map(idOf);
    const { pair, list } = options?.ttl ? this.timed : this.plain;
    // For printable ASCII, an array's elements are quoted as in JSON.
    return ids.length === 2
      ? this.run(pair, ids).then(([row]) => (row as Row).map(recordOf))
      : this.run(list, [`{${JSON.stringify(ids).slice(1, -1)}}`]).then((rows) =>
          rows.map(([column]) => recordOf(column)),
        );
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

  private run({ text, name }: Statement, values: Statement['values']): Promise<Row[]> {
    return this.tables.use((link) => link.run({ text, name, values }));
  }
}

function recordOf(column: string | null | undefined): StoredRecord | undefined {
  if (!column) return undefined;
  const space = column.indexOf(' ');
  if (space < 0) return { bytes: Buffer.from(column, 'hex') };
  return { bytes: Buffer.from(column.slice(0, space), 'hex'), ttl: Number(column.slice(space + 1)) };
}
