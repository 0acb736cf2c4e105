import type { WriteQueue } from './write-queue';

/** A record's first bytes are its stamp: ASCII text that no other record has ever had. */
export const STAMP_LENGTH = 16;

export interface StoredRecord {
  readonly bytes: Buffer;
  /** Milliseconds left, by the store's clock, where they were asked for; `Infinity` for never. */
  readonly ttl?: number;
}

/** One atomic step on one key. A `ttl` is a whole number of milliseconds above zero, or `Infinity`. */
export type StoreChange =
  /** Stores the record if the key is empty. Otherwise, with `extend`, lets what is there live `ttl` at least. */
  | {
      readonly op: 'add';
      readonly key: string;
      readonly record: Buffer;
      readonly ttl: number;
      readonly extend?: boolean;
    }
  /** Stores the record if the key holds `stamp`. */
  | {
      readonly op: 'replace';
      readonly key: string;
      readonly stamp: string;
      readonly record: Buffer;
      readonly ttl: number;
    }
  /** Sets the time left if the key holds `stamp`. */
  | { readonly op: 'touch'; readonly key: string; readonly stamp: string; readonly ttl: number }
  /**
   * If the key holds `stamp`, adds `by` to the decimal integer after the record's last line feed, and gives the sum.
   * The stamp and the time left stay. Otherwise, or if the sum is not a safe integer, it gives nothing.
   */
  | { readonly op: 'increment'; readonly key: string; readonly stamp: string; readonly by: number }
  /** Empties the key; with `stamp`, only if it holds that. */
  | { readonly op: 'delete'; readonly key: string; readonly stamp?: string }
  /**
   * For strict caches alone, as is `held`. Makes `holder` one of the key's holders for `ttl`, or lets go if that is zero. Gives `holder` if it was one
   * until now. A key that has holders has no record.
   */
  | { readonly op: 'hold'; readonly key: string; readonly holder: string; readonly ttl: number }
  /** Changes nothing, and gives one of the key's holders other than `except`. */
  | { readonly op: 'held'; readonly key: string; readonly except?: string };

/**
 * A store that several processes see. It holds opaque records and no policy. It may lose any record at any
 * time, but never applies a change twice. A store for a strict cache never brings a record back either, even
 * after a failover. Every call settles, and soon: a store that is out of reach rejects, after one timeout at
 * first and at once from then on. A change that was rejected may or may not have been applied, or may be later.
 */
export interface SharedStore {
  readonly kind: 'shared';
  /** Whether keys are spread over several servers, so that no key should be read by everyone. */
  readonly isSharded: boolean;
  /** In bytes, if there is a limit. The engine offers it no larger record. */
  readonly maxRecordSize?: number;
  /**
   * For a store with a coarse clock: by how many milliseconds a record may end early, and its time left read short.
   * Neither may ever be late. The engine gives its leases that much longer.
   */
  readonly ttlResolution?: number;
  /** For a store that only one host's processes see: text that is the same for just those that share it. */
  readonly identity?: string;
  read(keys: readonly string[], options?: { readonly ttl?: boolean }): Promise<(StoredRecord | undefined)[]>;
  /**
   * Applies the batches one after another, and the changes within a batch in any order. For each change, in
   * the order given, returns the stamp that its key held just afterwards.
   */
  write(...batches: (readonly StoreChange[])[]): Promise<(string | undefined)[]>;
  /** Pages of the keys that start with `prefix`, which is literal. It throws rather than miss a key. Without it, a pattern clears the cache. */
  scan?(prefix: string): AsyncIterable<readonly string[]>;
  /** For write-behind, in a store that can keep one for good. Its keys start with `prefix`. */
  queue?(prefix: string): WriteQueue;
}
