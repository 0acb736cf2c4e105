/** Decides which entry leaves. It knows entries by their slots, which are small numbers that are used again. */
export interface Policy {
  /** Slots will be below `capacity` from now on. */
  grow(capacity: number): void;
  add(slot: number, id: string, weight: number): void;
  touch(slot: number): void;
  reweigh(slot: number, weight: number): void;
  /** The entry has been deleted, or has expired. */
  remove(slot: number): void;
  /** Chooses an entry other than `spared`, and forgets it. There are two at least. */
  evict(spared: number): number;
}
