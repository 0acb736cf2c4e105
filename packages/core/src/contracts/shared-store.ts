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
  /** Empties the key; with `stamp`, only if it holds that. */
  | { readonly op: 'delete'; readonly key: string; readonly stamp?: string };

/**
 * A store that several processes see. It holds opaque records and no policy. It may lose any record at any
 * time, but never brings one back and never applies a change twice. Every call settles, and soon: a store
 * that is out of reach rejects, and a change that was rejected may or may not have been applied.
 */
export interface SharedStore {
  readonly kind: 'shared';
  read(keys: readonly string[], options?: { readonly ttl?: boolean }): Promise<(StoredRecord | undefined)[]>;
  /**
   * Applies the batches one after another, and the changes within a batch in any order. For each change, in
   * the order given, returns the stamp that its key held just afterwards.
   */
  write(...batches: (readonly StoreChange[])[]): Promise<(string | undefined)[]>;
  /** Pages of the keys that start with `prefix`, which is literal. No key that stays throughout is missed. */
  scan(prefix: string): AsyncIterable<readonly string[]>;
}
