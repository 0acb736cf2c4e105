import type { LocalEntry, LocalStore } from '../contracts/local-store';
import { idMatcher } from '../keys/pattern';
import { handOut, keep, type Kept } from '../values/isolation';
import type { Expiry } from './expiry';
import type { Invalidation } from './invalidation';
import type { Region } from './region';
import type { Address, Found, LocalDraft, Moment } from './slot';
import type { LayerStats } from './stats';
import { takeMark } from './write-log';

export interface Copy extends LocalEntry, Kept {
  readonly key: unknown;
  readonly tags: readonly string[];
  /** When the value was last known to be right. */
  readonly since: number;
  /** None of its tags was invalidated up to here. */
  mark: number;
}

/** A layer in this process's memory. It answers only what the process can vouch for. */
export class LocalLayer {
  readonly kind = 'local';
  private hits = 0;
  private misses = 0;

  constructor(
    readonly name: string,
    readonly store: LocalStore,
    readonly expiry: Expiry,
    private readonly region: Region,
  ) {}

  read(id: string, mayHit = true): Found | undefined {
    const now = this.region.clock.now();
    const copy = mayHit ? (this.store.get(id, now) as Copy | undefined) : undefined;
    const found = copy && this.isValid(copy, now) ? this.open(copy) : undefined;
    if (copy && !found) this.store.delete(id);
    if (found) this.hits++;
    else this.misses++;
    return found;
  }

  formOf(value: unknown): Kept {
    return keep(value, this.store.isolation, this.region.codec);
  }

  write({ id, key }: Address, { form, tags, expiresAt }: LocalDraft, began: Moment): void {
    const { value, revive } = form;
    const copy: Copy = { value, revive, expiresAt, key, tags, since: began.time, mark: began.mark };
    this.store.set(id, copy, this.region.clock.now());
  }

  /** Tags cost nothing here: the write log knows them, and each hit asks it. */
  invalidate({ all, ids = [], patterns = [] }: Invalidation): void {
    if (all) return this.store.clear();
    for (const id of ids) this.store.delete(id);
    for (const matches of patterns.map(idMatcher)) {
      for (const id of [...this.store.ids()]) if (matches(id)) this.store.delete(id);
    }
  }

  stats(): LayerStats {
    const { hits, misses, store } = this;
    return { hits, misses, errors: 0, size: store.size, evictions: store.evictions };
  }

  private isValid(copy: Copy, now: number): boolean {
    if (!this.region.peers.vouchesFor(copy.since, now)) return false;
    if (copy.tags.length === 0) return true;
    if (this.region.log.hasTagSince(copy.tags, copy.mark)) return false;
    copy.mark = takeMark();
    return true;
  }

  private open(copy: Copy): Found | undefined {
    try {
      return { value: handOut(copy), expiresAt: copy.expiresAt, since: copy.since };
    } catch {
      return this.region.reportUnreadable(this.name);
    }
  }
}
