import { STAMP_LENGTH, type StoreChange, type StoredRecord } from '../contracts/shared-store';

/** What one change comes to. */
export interface Resolution {
  /** What the key is to hold: a record with its time left, or `null` for nothing. Absent where it stays as it is. */
  readonly next?: Required<StoredRecord> | null;
  /** What `write` gives for the change. */
  readonly answer: string | undefined;
}

/**
 * Works a change out against what its key holds, for a store that has transactions or compare-and-set rather than
 * the steps themselves. The store applies the result atomically with its read. It does not cover holds.
 */
export function resolveChange(change: StoreChange, held: Required<StoredRecord> | undefined): Resolution {
  const stampOf = (bytes: Buffer | undefined) => bytes?.toString('latin1', 0, STAMP_LENGTH);
  const put = (bytes: Buffer, ttl: number) => ({ next: { bytes, ttl }, answer: stampOf(bytes) });
  const stamp = stampOf(held?.bytes);
  switch (change.op) {
    case 'add':
      if (!held) return put(change.record, change.ttl);
      return change.extend && held.ttl < change.ttl ? put(held.bytes, change.ttl) : { answer: stamp };
    case 'replace':
    case 'touch':
      if (!held || stamp !== change.stamp) return { answer: stamp };
      return put(change.op === 'replace' ? change.record : held.bytes, change.ttl);
    case 'delete':
      return held && (change.stamp ?? stamp) === stamp
        ? { next: null, answer: undefined }
        : { answer: stamp };
    case 'increment': {
      const digits = (held?.bytes.lastIndexOf('\n') ?? 0) + 1;
      const sum = Number(held?.bytes.toString('latin1', digits)) + change.by;
      if (!held || stamp !== change.stamp || !Number.isSafeInteger(sum)) return { answer: undefined };
      return {
        ...put(Buffer.concat([held.bytes.subarray(0, digits), Buffer.from(String(sum))]), held.ttl),
        answer: String(sum),
      };
    }
    default:
      throw new Error('This store does not support strict caches');
  }
}
