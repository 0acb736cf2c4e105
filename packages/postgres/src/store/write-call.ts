import type { StoreChange } from '@cacheweave/core';
import { idOf, longKeyOf } from './row-key';

/** More than this goes in several calls, so that each ends well within the timeout. */
export const KEYS_PER_CALL = 500;
const BYTES_PER_CALL = 4 * 1024 * 1024;
/** A thousand years. A timestamp cannot hold every duration. */
const LONGEST_TTL = 3e13;

type Step = (string | number | null)[];

/** The arguments of one call of the write procedure. */
export class WriteCall {
  readonly batches: Step[][] = [];
  readonly records: Buffer[] = [];
  /** For each step, the place of its change among all those of the write. */
  readonly places: number[] = [];
  private bytes = 0;
  private source: object | undefined;

  /** Sorts each batch into the order in which rows must be locked, and divides the whole. */
  static of(batches: readonly (readonly StoreChange[])[]): WriteCall[] {
    const calls: WriteCall[] = [];
    let place = 0;
    for (const batch of batches) {
      const changes = batch.map((change) => ({ change, id: idOf(change.key), place: place++ }));
      changes.sort((a, b) => compare(a.id, b.id) || compare(holderOf(a.change), holderOf(b.change)));
      for (const each of changes) {
        if (calls.at(-1)?.isFull ?? true) calls.push(new WriteCall());
        calls.at(-1)?.add(batch, each);
      }
    }
    return calls;
  }

  private get isFull(): boolean {
    return this.places.length >= KEYS_PER_CALL || this.bytes >= BYTES_PER_CALL;
  }

  private add(
    batch: object,
    { change, id, place }: { change: StoreChange; id: string; place: number },
  ): void {
    if (batch !== this.source) this.batches.push([]);
    this.source = batch;
    const op = change.op === 'add' && change.extend ? 'extend' : change.op;
    const step: Step = [op, id, nameOf(change) ?? null, amountOf(change)];
    if ('record' in change) {
      step.push(longKeyOf(change.key, id), this.bytes + 1, change.record.length);
      this.records.push(change.record);
      this.bytes += change.record.length;
    }
    this.batches.at(-1)?.push(step);
    this.places.push(place);
  }
}

function compare(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}

function holderOf(change: StoreChange): string {
  return change.op === 'hold' ? change.holder : '';
}

function nameOf(change: StoreChange): string | undefined {
  if (change.op === 'hold') return change.holder;
  if (change.op === 'held') return change.except;
  return change.op === 'add' ? undefined : change.stamp;
}

function amountOf(change: StoreChange): number | null {
  if (change.op === 'increment') return change.by;
  return 'ttl' in change && change.ttl < Infinity ? Math.min(change.ttl, LONGEST_TTL) : null;
}
