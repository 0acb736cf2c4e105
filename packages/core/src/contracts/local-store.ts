/** How memory protects a value from its callers. */
export type Isolation = 'shared' | 'freeze' | 'copy';

export type RemovalCause = 'size' | 'expired' | 'replaced' | 'invalidated';

export interface LocalEntry {
  /** Anything but `undefined`. It may be the engine's wrapper, so a store hands back the very one that it got. */
  readonly value: unknown;
  /** On the application's `Clock`; `Infinity` for never. From this moment on, the entry is gone. */
  readonly expiresAt: number;
  /** When the value was loaded, on the same clock; `-Infinity` if that is not known. A store may be a millisecond off. */
  readonly bornAt: number;
  /** A number of the engine's own, and usually zero. */
  readonly mark: number;
}

export interface LocalStoreHooks {
  /** Milliseconds without a `get` or `set` after which an entry is gone; `Infinity` for never. */
  readonly expireAfterAccess: number;
  /** The cache's own weigher, if it has one. */
  readonly weigh?: ((value: unknown) => number) | undefined;
  /** To be called once for each value that leaves, or that `set` does not admit. After `clear`, that may be soon after. */
  readonly onRemoval?: ((value: unknown, cause: RemovalCause) => void) | undefined;
}

/** A bounded store inside the process. It is synchronous, and may drop any entry at any time. */
export interface LocalStore {
  readonly kind: 'local';
  readonly isolation: Isolation;
  readonly size: number;
  /** How many entries were dropped to keep the bounds. */
  readonly evictions: number;
  /** The value, or `undefined`. Every hit comes through here. */
  get(id: string, now: number): unknown;
  /** The entry, perhaps one that has expired. It does not count as a use. */
  peek(id: string): LocalEntry | undefined;
  /** Whether or not the entry is admitted, the one that was there is gone. */
  set(id: string, entry: LocalEntry, now: number): void;
  delete(id: string): void;
  clear(): void;
  /** Its ids, lazily and in any order, while it goes on changing. Without it, they cannot be listed. */
  ids?(): Iterable<string>;
}
