export interface QueuedRecord {
  /** Its place in the queue, or among the dead letters. */
  readonly id: string;
  readonly key: string;
  readonly record: Buffer;
  /** Of a dead letter: why it was given up. */
  readonly reason?: string;
}

/**
 * The writes of one cache that its source has not taken yet, oldest first, and the dead letters that were given up.
 * Each call is atomic, and settles as soon as those of its store do.
 */
export interface WriteQueue {
  /** Appends all of them; or none, and says so, if it would then hold more than `limit` with its dead letters. */
  add(writes: readonly Pick<QueuedRecord, 'key' | 'record'>[], limit: number): Promise<boolean>;
  /** For each key, the record that was added last, if that is still queued or is a dead letter. */
  latest(keys: readonly string[]): Promise<(Buffer | undefined)[]>;
  /**
   * Gives nothing while another consumer has the queue. Otherwise gives its first `count` writes, and unless the queue
   * is empty, `consumer` has it for `ttl` milliseconds. A `ttl` of zero lets go.
   */
  take(consumer: string, ttl: number, count: number): Promise<QueuedRecord[] | undefined>;
  /** Removes writes, or with a `reason` makes them dead letters. Says false, and does nothing, unless `consumer` has the queue. */
  finish(consumer: string, ids: readonly string[], reason?: string): Promise<boolean>;
  deadLetters(after: string | undefined, count: number): Promise<QueuedRecord[]>;
  /** Removes dead letters, and gives the keys of those that were their key's latest. With `requeue`, those are queued again. */
  exhume(ids: readonly string[], requeue: boolean): Promise<string[]>;
  size(): Promise<{ queued: number; dead: number }>;
  /** Says how the server's settings could lose the queue, if they could. */
  weakness(): Promise<string | undefined>;
}
