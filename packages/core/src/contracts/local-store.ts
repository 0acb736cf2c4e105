/** How memory protects a value from its callers. */
export type Isolation = 'shared' | 'freeze' | 'copy';

export type RemovalCause = 'size' | 'expired' | 'replaced' | 'invalidated';

/** The engine keeps more in this object, so a store hands back the very one that it was given. */
export interface LocalEntry {
  readonly value: unknown;
  /** On the application's `Clock`; `Infinity` for never. From this moment on, the entry is gone. */
  readonly expiresAt: number;
}

export interface LocalStoreHooks {
  /** Milliseconds without a `get` or `set` after which an entry is gone; `Infinity` for never. */
  readonly expireAfterAccess: number;
  /** The cache's own weigher, if it has one. */
  readonly weigh?: ((entry: LocalEntry) => number) | undefined;
  /** To be called once for each entry that leaves, or that `set` does not admit. */
  readonly onRemoval?: ((entry: LocalEntry, cause: RemovalCause) => void) | undefined;
}

/** A bounded store inside the process. It is synchronous, and may drop any entry at any time. */
export interface LocalStore {
  readonly kind: 'local';
  readonly isolation: Isolation;
  readonly size: number;
  /** How many entries were dropped to keep the bounds. */
  readonly evictions: number;
  get(id: string, now: number): LocalEntry | undefined;
  /** Whether or not the entry is admitted, the one that was there is gone. */
  set(id: string, entry: LocalEntry, now: number): void;
  delete(id: string): void;
  /** Drops every entry. An empty store holds no timer. */
  clear(): void;
}
