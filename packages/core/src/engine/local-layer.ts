import type { LocalEntry, LocalStore } from '../contracts/local-store';
import { handOut, keep, type Kept } from '../values/isolation';
import type { Expiry } from './expiry';
import type { Invalidation } from './invalidation';
import type { Region } from './region';
import type { Address, Found, LocalDraft, Moment, Version } from './slot';
import type { LayerStats } from './stats';
import { takeMark } from './write-log';

export interface Copy extends LocalEntry, Kept {
  /** Only where one of the cache's functions will ask for it: a key may be large. */
  readonly key: unknown;
  readonly tags: readonly string[];
  readonly version: Version | undefined;
  /** When the value was last known to be right. */
  readonly since: number;
  /** No tag or pattern has invalidated it up to here. */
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
    const copy = mayHit ? this.copyOf(id) : undefined;
    const found = copy && this.open(copy);
    if (found) this.hits++;
    else this.misses++;
    return found;
  }

  versionOf(id: string): Version | undefined {
    return this.copyOf(id)?.version;
  }

  formOf(value: unknown): Kept {
    return keep(value, this.store.isolation, this.region.codec);
  }

  write(
    { id, key }: Address,
    { form: { value, revive }, tags, version, expiresAt }: LocalDraft,
    { time, mark }: Moment,
  ): void {
    const { keepsKeys, clock } = this.region;
    const copy: Copy = {
      value,
      revive,
      expiresAt,
      key: keepsKeys ? key : undefined,
      tags,
      version,
      since: time,
      mark,
    };
    this.store.set(id, copy, clock.now());
  }

  /** Tags and patterns cost nothing here: the write log knows them, and each hit asks it. */
  invalidate({ all, ids = [] }: Invalidation): void {
    if (all) this.store.clear();
    for (const id of ids) this.store.delete(id);
  }

  stats(): LayerStats {
    const { hits, misses, store } = this;
    return { hits, misses, errors: 0, size: store.size, evictions: store.evictions };
  }

  private copyOf(id: string): Copy | undefined {
    const { region, store } = this;
    const now = region.clock.now();
    const copy = store.get(id, now) as Copy | undefined;
    if (!copy || !region.vouchesFor(copy.since, now)) return undefined;
    if (region.log.latestWide <= copy.mark) return copy;
    if (region.log.hasWideWriteSince(id, copy.tags, copy.mark)) return void store.delete(id);
    copy.mark = takeMark();
    return copy;
  }

  private open(copy: Copy): Found | undefined {
    try {
      return { value: handOut(copy), expiresAt: copy.expiresAt, since: copy.since };
    } catch {
      return this.region.reportUnreadable(this.name);
    }
  }
}
