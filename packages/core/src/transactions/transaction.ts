/*
 * A transaction stretches its writes: each takes its tickets before its method runs, as always, and is committed
 * when the source has committed. Meanwhile a write log of the transaction's own says which keys it has touched,
 * and which of its puts still stand. Every other put becomes an invalidation, which is right whatever happened.
 */
import { CacheweaveError } from '@cacheweave/config';
import { discard } from '../engine/drafting';
import { InvalidationSet, type Invalidation } from '../engine/invalidation';
import type { Region } from '../engine/region';
import type { Body } from '../engine/shared-writer';
import { topOf, type Draft, type Row, type Slot } from '../engine/slot';
import { topFirst } from '../engine/stacks';
import type { Write } from '../engine/write';
import { WriteLog, takeMark } from '../engine/write-log';
import { handOut, type Kept } from '../values/isolation';

const MAX_WRITES = 100_000;
const COMMITS_AT_ONCE = 200;

/** One call of `withCacheTransaction`, perhaps inside others. `from` is the number of its first write. */
export interface Level {
  readonly transaction: Transaction;
  readonly from: number;
}

/** One write of the transaction. */
export interface Part {
  readonly write: Write;
  /** From here on, another write to one of its keys overrules its put. */
  mark: number;
  state: 'running' | 'doubted' | 'done';
}

/** What the transaction has done to one cache. */
interface View {
  readonly log: WriteLog;
  /** The latest put of each id. */
  readonly puts: Map<string, { readonly row: Row; readonly part: Part }>;
}

export class Transaction {
  isOpen = true;
  /** It has ended, and so have all its writes, with nothing left to retry. */
  hasLanded = false;
  private readonly mark = takeMark();
  private readonly parts: Part[] = [];
  /** By the caches' names, which outlast a refresh. */
  private readonly views = new Map<string, View>();
  /** The levels, and the work that was given up on, that may still be in the source's transaction. */
  private holds = 0;
  private isOverdue = false;

  get size(): number {
    return this.parts.length;
  }

  /** To be called before a write begins. */
  enlist(write: Write): Part {
    if (this.size >= MAX_WRITES) {
      const message = `A transaction has more than ${MAX_WRITES} cache writes.`;
      throw new CacheweaveError({
        code: 'ARGUMENT_INVALID',
        message,
        fix: 'split it, or invalidate once, by tag or in whole.',
      });
    }
    if (!write.hasUnknownKey) this.record(write);
    write.bar();
    const part: Part = { write, mark: takeMark(), state: 'running' };
    this.parts.push(part);
    return part;
  }

  /** To be called when a write's method has ended, while the transaction is open. */
  defer(part: Part): void {
    const { write } = part;
    for (const row of write.rows)
      if (part.state === 'doubted' || this.isTouched(row, part.mark)) discard(row);
    this.record(write);
    Object.assign(part, { mark: takeMark(), state: 'done' });
    for (const row of write.rows)
      for (const { region, address } of row) this.viewOf(region).puts.set(address.id, { row, part });
  }

  /** The writes from this one on may have been rolled back. */
  doubt(from: number): void {
    for (const part of this.parts.slice(from)) {
      part.write.retract();
      if (part.state === 'running') part.state = 'doubted';
    }
  }

  /** Says whether the row has been written, so that the layers must not answer. If a put stands, it notes that on the row. */
  answer(row: Row): boolean {
    if (!this.isTouched(row, this.mark)) return false;
    for (const { region, address } of row) {
      const put = this.views.get(region.name)?.puts.get(address.id);
      const slot = put?.row.find((each) => each.region.name === region.name && each.draft);
      if (!put || !slot?.draft || this.isTouched(row, put.part.mark)) continue;
      const origin = { cache: region.path, layer: 'transaction' };
      topOf(row).found = {
        value: valueOf(slot, slot.draft),
        origin,
        tags: slot.draft.tags,
        expiresAt: Infinity,
        bornAt: slot.draft.bornAt,
      };
      break;
    }
    return true;
  }

  /** What its writes so far make untrue, in each cache, with those that are stacked above others first. */
  changes(): Map<Region, Invalidation> {
    const sets = new Map<Region, InvalidationSet>();
    for (const { write } of this.parts) {
      for (const [region, change] of write.changes())
        sets.set(region, (sets.get(region) ?? new InvalidationSet()).add(change));
    }
    return new Map(
      topFirst([...sets.keys()]).map((region) => [region, sets.get(region)?.toInvalidation() ?? {}]),
    );
  }

  /** Keeps it open until `release` is called. */
  hold(): void {
    this.holds++;
  }

  /** Never rejects. Where the outermost level ends before something else does, nobody knows what will be committed, or when. */
  async release(isOutermost: boolean): Promise<void> {
    if (--this.holds === 0) return this.end();
    if (!isOutermost) return;
    this.isOverdue = true;
    await inTurns(this.parts.slice(), ({ write }) => write.repeat());
  }

  /** Commits the writes whose methods have ended. The others commit by themselves. */
  private async end(): Promise<void> {
    this.isOpen = false;
    if (this.isOverdue) this.doubt(0);
    const all = this.parts.splice(0);
    const done = all.filter(({ state }) => state === 'done');
    for (const { write, mark } of done) {
      // A put that a later one has replaced must not invalidate the key under it.
      write.rows = write.rows.filter((row) =>
        row.some(({ region, address }) => this.views.get(region.name)?.puts.get(address.id)?.row === row),
      );
      for (const row of write.rows) if (this.isTouched(row, mark)) discard(row);
    }
    this.views.clear();
    await inTurns(done, ({ write }) => write.commit());
    this.hasLanded = all.every(({ write }) => write.hasLanded);
  }

  private record(write: Write): void {
    for (const [region, change] of write.changes()) this.viewOf(region).log.record(change);
  }

  private isTouched(row: Row, since: number): boolean {
    return row.some(({ region, address }) =>
      this.views.get(region.name)?.log.hasWriteSince(address.id, undefined, since),
    );
  }

  private viewOf(region: Region): View {
    const view = this.views.get(region.name) ?? { log: new WriteLog(), puts: new Map() };
    this.views.set(region.name, view);
    return view;
  }
}

async function inTurns(parts: readonly Part[], step: (part: Part) => Promise<unknown>): Promise<void> {
  for (let from = 0; from < parts.length; from += COMMITS_AT_ONCE)
    await Promise.all(parts.slice(from, from + COMMITS_AT_ONCE).map(step));
}

function valueOf({ layer, region }: Slot, { form }: Draft): unknown {
  return layer.kind === 'local' ? handOut(form as Kept) : region.codec.decode((form as Body).bytes);
}
