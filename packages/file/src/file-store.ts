import type { Reporter, SharedStore, StoreChange, StoredRecord } from '@cacheweave/core';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Folder } from './folder';
import { STEM, rowKeyOf, timeLeft } from './rows';
import type { Table } from './table';
import type { Writer } from './writer';

const PAGE = 500;
/** Nothing here waits, so a loop of calls would keep timers and sockets from running: leases and heartbeats among them. */
const CALLS_PER_TURN = 256;

export class FileStore implements SharedStore {
  readonly kind = 'shared';
  readonly isSharded = false;
  readonly maxRecordSize: number;
  private calls = 0;

  constructor(
    private readonly folder: Folder,
    private readonly writer: Writer,
    private readonly reporter: Reporter,
    private readonly cache: string,
  ) {
    this.maxRecordSize = writer.room.maxRecordSize;
    // Opening checks the whole file, which should hold up the start rather than the first call.
    folder.tryToOpen();
  }

  get identity(): string {
    return this.folder.identity;
  }

  read(keys: readonly string[]): Promise<(StoredRecord | undefined)[]> {
    return this.answer(() => this.look((table, date) => keys.map((key) => this.find(key, table, date))));
  }

  write(...batches: (readonly StoreChange[])[]): Promise<(string | undefined)[]> {
    return this.answer(() => this.writer.write(batches.flat()));
  }

  async *scan(prefix: string): AsyncIterable<readonly string[]> {
    let start = rowKeyOf(prefix).subarray(0, 1 + STEM);
    // A name ends in UTF-8, which has no such byte, or in a hash, which is shorter.
    const end = Buffer.concat([start, Buffer.alloc(33, 0xff)]);
    for (let isDone = false; !isDone; await nextTurn()) {
      yield this.look((table) => {
        const rowKeys = table.keys(start, end, PAGE + 1);
        isDone = rowKeys.length <= PAGE;
        start = rowKeys[PAGE] ?? end;
        return rowKeys.slice(0, PAGE).flatMap((rowKey) => {
          const key = table.keyAt(rowKey);
          return key?.startsWith(prefix) ? [key] : [];
        });
      });
    }
  }

  private look<T>(work: (table: Table, date: number) => T): T {
    return this.folder.use(({ snapshot }) => work(snapshot, this.folder.calendar.date));
  }

  private find(key: string, table: Table, date: number): StoredRecord | undefined {
    const row = table.get(rowKeyOf(key));
    if (row === null) {
      const message = 'An entry in the file layer does not match its checksum, and counts as a miss.';
      this.reporter.warn('ENTRY_UNREADABLE', message, { cache: this.cache });
    }
    const ttl = row ? timeLeft(row, date) : 0;
    if (!row || ttl <= 0) return undefined;
    if (this.writer.room.isAgeing(row, table)) this.writer.noteUse(key);
    return { bytes: row.bytes, ttl };
  }

  private async answer<T>(work: () => T): Promise<T> {
    const result = work();
    if (++this.calls % CALLS_PER_TURN === 0) await nextTurn();
    return result;
  }
}
