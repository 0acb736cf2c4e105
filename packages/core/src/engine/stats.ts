/** Counts of one layer since the application started. */
export interface LayerStats {
  readonly hits: number;
  readonly misses: number;
  /** Operations that the store failed. */
  readonly errors: number;
  /** Entries held now. Memory layers only. */
  readonly size?: number;
  /** Entries dropped to keep the size and weight bounds. Memory layers only. */
  readonly evictions?: number;
}

/** Counts of one cache in this process since the application started. A batch counts once for each key. */
export interface CacheStats {
  /** Lookups that a layer answered. */
  readonly hits: number;
  /** Lookups that no layer answered. */
  readonly misses: number;
  /** Lookups that waited for another of the same key, and count as neither hit nor miss. */
  readonly joined: number;
  readonly loads: number;
  readonly loadFailures: number;
  /** Those of the loads that ran in the background, under `refreshAfterWrite`. */
  readonly refreshes: number;
  /** Expired values that were served, under `staleIfError` or `softTimeout`. */
  readonly staleServes: number;
  /** Values that were not stored because a write had overtaken their load. */
  readonly refusedFills: number;
  /** Hits that the audit has compared with the source, and the entries that it has found stale. */
  readonly audits: number;
  readonly staleEntries: number;
  /** Values that were returned but not cached, because they could not be stored faithfully. */
  readonly unstorable: number;
  /** By the layers' names, top first. */
  readonly layers: Readonly<Record<string, LayerStats>>;
}
