/*
 * A layer in this process's memory. Most values are stored bare, and for them a hit is a clock read, the store's
 * lookup and two comparisons. A value that needs more said about it is wrapped in a Copy, and from the first of
 * those, or the first pattern, the layer looks at each hit more closely. So it does where entries age, or are audited.
 */
import type { LocalStore } from '../contracts/local-store';
import { handOut, keep, type Kept } from '../values/isolation';
import type { Expiry } from './expiry';
import type { Invalidation } from './invalidation';
import type { Region } from './region';
import { NO_TAGS, type Address, type Found, type LocalDraft, type Moment, type Version } from './slot';
import type { LayerStats } from './stats';
import { takeMark } from './write-log';

/** What `hit` gives instead of a value. */
export const MISS = Symbol('miss');

export class Copy implements Kept {
  constructor(
    readonly value: unknown,
    readonly revive: Kept['revive'],
    /** Only where one of the cache's functions will ask for it: a key may be large. */
    readonly key: unknown,
    readonly tags: readonly string[],
    readonly version: Version | undefined,
    /** When the value was last known to be right. */
    readonly since: number,
    /** No tag or pattern has invalidated it up to here. */
    public mark: number,
  ) {}
}

export class LocalLayer {
  readonly kind = 'local';
  private hits = 0;
  private misses = 0;
  private looksClosely: boolean;
  private hasPatterns = false;
  private readonly origin: Found['origin'];
  /** For how long after its expiry an entry is kept. */
  private readonly grace: number;

  constructor(
    readonly name: string,
    readonly store: LocalStore,
    readonly expiry: Expiry,
    private readonly region: Region,
  ) {
    this.origin = { cache: region.path, layer: name };
    this.looksClosely = region.ageing !== undefined || region.audit !== undefined;
    this.grace = region.ageing?.staleIfError ?? 0;
  }

  /** The value, if the process can vouch for it and it has not aged. A miss is not counted: the caller goes on to `read`. */
  hit(id: string): unknown {
    const { region } = this;
    const now = region.clock.now();
    const stored = this.store.get(id, now);
    if (stored === undefined) return MISS;
    let value = stored as unknown;
    if (this.looksClosely)
      value =
        this.hasAged(id, now) || region.audit?.letsPass() === false ? MISS : this.inspect(id, stored, now);
    else if (now >= region.lease.until) return MISS;
    if (value !== MISS) this.hits++;
    return value;
  }

  /** What has not expired. */
  read(id: string, mayHit = true): Found | undefined {
    const now = this.region.clock.now();
    const found = mayHit ? this.readOld(id, now) : undefined;
    if (!found || now >= found.expiresAt) return void this.misses++;
    this.hits++;
    return found;
  }

  /** As `read`, and also what is kept beyond its expiry. It counts nothing. */
  readOld(id: string, now: number): Found | undefined {
    return this.describe(id, this.store.get(id, now), now);
  }

  /** As `readOld`, and it does not count as a use either. */
  examine(id: string): Found | undefined {
    const [entry, now] = [this.store.peek(id), this.region.clock.now()];
    return entry && now < entry.expiresAt ? this.describe(id, entry.value, now) : undefined;
  }

  private describe(id: string, stored: unknown, now: number): Found | undefined {
    const value = stored === undefined ? MISS : this.inspect(id, stored, now);
    const entry = value !== MISS && this.store.peek(id);
    if (!entry) return undefined;
    const { since, tags = NO_TAGS } = stored instanceof Copy ? stored : {};
    return {
      value,
      tags,
      origin: this.origin,
      expiresAt: entry.expiresAt - this.grace,
      bornAt: entry.bornAt,
      since,
    };
  }

  versionOf(id: string): Version | undefined {
    const now = this.region.clock.now();
    const stored = this.store.get(id, now);
    return stored instanceof Copy && this.isCurrent(id, stored, now) ? stored.version : undefined;
  }

  formOf(value: unknown): Kept {
    return keep(value, this.store.isolation, this.region.codec);
  }

  write(
    { id, key }: Address,
    { form, tags, version, expiresAt, bornAt }: LocalDraft,
    { time, mark }: Moment,
  ): void {
    const { keepsKeys, clock, lease } = this.region;
    const now = clock.now();
    let { value } = form;
    if (
      value === undefined ||
      form.revive ||
      keepsKeys ||
      tags.length > 0 ||
      version !== undefined ||
      now >= lease.until
    ) {
      value = new Copy(value, form.revive, keepsKeys ? key : undefined, tags, version, time, mark);
      this.looksClosely = true;
    }
    this.store.set(
      id,
      { value, expiresAt: expiresAt + this.grace, bornAt, mark: this.hasPatterns ? mark : 0 },
      now,
    );
  }

  /** Tags and patterns cost nothing here: the write log knows them, and each hit asks it. */
  invalidate({ all, ids, patterns }: Invalidation): void {
    if (all) this.store.clear();
    if (ids) for (const id of ids) this.store.delete(id);
    if (patterns?.length) this.looksClosely = this.hasPatterns = true;
  }

  stats(): LayerStats {
    const { hits, misses, store } = this;
    return { hits, misses, errors: 0, size: store.size, evictions: store.evictions };
  }

  private hasAged(id: string, now: number): boolean {
    const { ageing } = this.region;
    const entry = ageing && this.store.peek(id);
    return !!entry && (now >= entry.expiresAt - this.grace || now - entry.bornAt >= ageing.refreshAfterWrite);
  }

  private inspect(id: string, stored: unknown, now: number): unknown {
    if (stored instanceof Copy) return this.isCurrent(id, stored, now) ? this.open(stored) : MISS;
    if (now >= this.region.lease.until) return MISS;
    return this.hasPatterns && this.dropIfInvalidated(id, NO_TAGS, this.store.peek(id)?.mark ?? 0)
      ? MISS
      : stored;
  }

  private isCurrent(id: string, copy: Copy, now: number): boolean {
    const { region } = this;
    if (!region.vouchesFor(copy.since, now)) return false;
    if (region.log.latestWide <= copy.mark) return true;
    if (this.dropIfInvalidated(id, copy.tags, copy.mark)) return false;
    copy.mark = takeMark();
    return true;
  }

  private dropIfInvalidated(id: string, tags: readonly string[], mark: number): boolean {
    const isInvalidated = this.region.log.hasWideWriteSince(id, tags, mark);
    if (isInvalidated) this.store.delete(id);
    return isInvalidated;
  }

  private open(copy: Copy): unknown {
    try {
      return handOut(copy);
    } catch {
      this.region.reportUnreadable(this.name);
      return MISS;
    }
  }
}
