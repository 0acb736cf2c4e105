import { Component, resolveChange, type StoreChange } from '@cacheweave/core';
import type { Database } from './database';
import { Folder } from './folder';
import { Room } from './room';
import { BY_EXPIRY, BY_USE, NEVER, rowKeyOf, tailOf, timeLeft } from './rows';
import { weightOf, type Table } from './table';

const MAX_USES = 1000;

/** Makes every change to the database: those of the engine, and those that keep it within its size. */
@Component({ inject: [Folder] })
export class Writer {
  readonly room: Room;
  /** The keys of ageing records that have been read. */
  private readonly used = new Set<string>();
  private recording: NodeJS.Immediate | undefined;

  constructor(private readonly folder: Folder) {
    this.room = new Room(folder.maxSize);
  }

  write(changes: readonly StoreChange[]): (string | undefined)[] {
    try {
      return this.folder.use((database) => this.apply(database, changes));
    } catch (error) {
      // Where there is no database, as after one was discarded on a full disk, all is deleted already.
      if (changes.every(({ op }) => op === 'delete') && this.folder.isVacant)
        return changes.map(() => undefined);
      throw error;
    }
  }

  /** It is recorded before the next eviction, and before the process ends by itself. */
  noteUse(key: string): void {
    if (this.used.size < MAX_USES) this.used.add(key);
    this.recording ??= setImmediate(() => this.release());
  }

  release(): void {
    clearImmediate(this.recording);
    this.recording = undefined;
    try {
      if (this.used.size > 0) this.write([]);
    } catch {
      // Only the order of eviction is lost, and the next call reports the failure.
    }
  }

  private apply(database: Database, changes: readonly StoreChange[]): (string | undefined)[] {
    this.recordUses(database);
    const answers: (string | undefined)[] = [];
    // Expired records go faster than others come, however much room there is.
    let toExpire = 2 * changes.length;
    while (answers.length < changes.length) {
      let incoming = 0;
      this.transact(database, (table, date) => {
        const change = changes[answers.length];
        if (!change) return (toExpire-- > 0 && table.deleteFirst(BY_EXPIRY, date)) || undefined;
        const { answer, moved, added } = applyChange(change, table, date);
        answers.push(answer);
        incoming += added;
        return moved;
      });
      this.evict(database, this.room.debtFor(incoming, database));
    }
    return answers;
  }

  private recordUses(database: Database): void {
    const rowKeys = [...this.used].map(rowKeyOf);
    this.used.clear();
    while (rowKeys.length > 0) {
      this.transact(database, (table) => {
        const rowKey = rowKeys.pop();
        const row = rowKey && table.get(rowKey);
        if (row) table.set(rowKey, row);
        return rowKey && (row?.bytes.length ?? 0);
      });
    }
  }

  private evict(database: Database, debt: number): void {
    while (debt > 0) {
      this.transact(database, (table, date) => {
        if (debt <= 0) return undefined;
        const weight = table.deleteFirst(BY_EXPIRY, date) || table.deleteFirst(BY_USE);
        debt = weight > 0 ? debt - weight : 0;
        return weight;
      });
    }
  }

  private transact(database: Database, step: (table: Table, date: number) => number | undefined): void {
    database.write((table) => {
      const { date } = this.folder.calendar;
      this.room.fill(() => step(table, date));
      table.save(date);
    });
  }
}

function applyChange(change: StoreChange, table: Table, date: number) {
  const rowKey = rowKeyOf(change.key);
  const row = table.get(rowKey);
  const ttl = row ? timeLeft(row, date) : 0;
  const held = row && ttl > 0 ? { bytes: row.bytes, ttl } : undefined;
  const { next, answer } = resolveChange(change, held);
  if (!next) {
    // What has expired goes too: at an earlier date it would be back, although it has been invalidated.
    return { answer, moved: next === null || !held ? table.delete(rowKey) : 0, added: 0 };
  }
  table.set(rowKey, {
    expiry: Math.min(date + next.ttl, NEVER),
    tail: tailOf(change.key),
    bytes: next.bytes,
  });
  const moved = weightOf(rowKey.length, next.bytes.length);
  const added = Math.max(moved - (row ? weightOf(rowKey.length, row.bytes.length) : 0), 0);
  table.takeIn(added);
  return { answer, moved, added };
}
