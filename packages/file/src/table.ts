import type { Lmdb } from './environment';
import { Damage } from './pages';
import {
  BY_EXPIRY,
  BY_USE,
  NEVER,
  STATE_KEY,
  STEM,
  indexKey,
  pieceKey,
  readHead,
  readRow,
  readState,
  rowKeyAt,
  writeRow,
  writeState,
  type Head,
  type Row,
  type State,
} from './rows';

const NOTHING = Buffer.alloc(0);

/** About how many bytes a record takes, with its rows in the indexes. */
export function weightOf(keyLength: number, recordLength: number): number {
  return 3 * keyLength + recordLength + 64;
}

/** The records and their two indexes, within one transaction. */
export class Table {
  readonly state: State;
  private added = 0;

  constructor(private readonly lmdb: Lmdb) {
    const state = readState(this.row(STATE_KEY));
    if (!state) throw new Damage();
    this.state = state;
  }

  /** Expired or not. Gives `null` for one that is damaged. */
  get(rowKey: Buffer): Row | undefined | null {
    const first = this.row(rowKey);
    return first && (readRow(rowKey, first, this.row) ?? null);
  }

  /** It counts as used now. */
  set(rowKey: Buffer, { expiry, tail, bytes }: Omit<Row, 'use'>): void {
    this.delete(rowKey);
    const row = { expiry, use: this.state.intake + this.added, tail, bytes };
    writeRow(rowKey, row).forEach((piece, number) =>
      this.lmdb.putSync(number > 0 ? pieceKey(rowKey, number) : rowKey, piece),
    );
    for (const key of indexKeysOf(rowKey, row)) this.lmdb.putSync(key, NOTHING);
  }

  /** Counts bytes that are new to the store, by which the other records age. */
  takeIn(bytes: number): void {
    this.added += bytes;
  }

  /** Gives the weight of what was there. */
  delete(rowKey: Buffer): number {
    const first = this.row(rowKey);
    if (!first) return 0;
    const head = readHead(first);
    for (const key of [rowKey, ...(head ? indexKeysOf(rowKey, head) : [])]) this.lmdb.removeSync(key);
    let pieces = 1;
    while (this.lmdb.removeSync(pieceKey(rowKey, pieces))) pieces++;
    return weightOf(rowKey.length, Math.max(pieces - 1, 1) * first.length);
  }

  /** Deletes the first record of an index, if its time there is `until` or before, and gives its weight. */
  deleteFirst(index: string, until = NEVER - 1): number {
    const [key] = this.keys(Buffer.from(index), indexKey(index, until + 1), 1);
    if (!key) return 0;
    // A damaged record cannot say where it is in the indexes, so its rows there outlast it.
    this.lmdb.removeSync(key);
    return this.delete(rowKeyAt(key)) || key.length;
  }

  keys(start: Buffer, end: Buffer, limit: number): Buffer[] {
    return [...this.lmdb.getKeys({ start, end, limit })];
  }

  /** Nothing for a long key whose record is damaged: no read will find that either. */
  keyAt(rowKey: Buffer): string | undefined {
    if (rowKey.length <= 1 + STEM) return rowKey.toString('utf8', 1);
    const tail = this.get(rowKey)?.tail;
    return tail && Buffer.concat([rowKey.subarray(1, 1 + STEM), tail]).toString();
  }

  /** Ends a transaction that writes. */
  save(date: number): void {
    const { identity, latest, intake } = this.state;
    this.lmdb.putSync(
      STATE_KEY,
      writeState({ identity, latest: Math.max(latest, date), intake: intake + this.added }),
    );
  }

  private readonly row = (key: Buffer): Buffer | undefined => this.lmdb.getBinary(key);
}

function indexKeysOf(rowKey: Buffer, { expiry, use }: Head): Buffer[] {
  return [indexKey(BY_USE, use, rowKey), ...(expiry < NEVER ? [indexKey(BY_EXPIRY, expiry, rowKey)] : [])];
}
