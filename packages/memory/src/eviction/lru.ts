import { LRUCache } from 'lru-cache';
import type { Policy } from './policy';

/** Least recently used. lru-cache is given no `max`, for which it would allocate every place in advance. */
export class LruPolicy implements Policy {
  private readonly order = new LRUCache<number, number>({
    maxSize: Number.MAX_SAFE_INTEGER,
    sizeCalculation: () => 1,
  });

  grow(): void {
    // lru-cache grows by itself.
  }

  add(slot: number): void {
    this.order.set(slot, slot);
  }

  touch(slot: number): void {
    this.order.get(slot);
  }

  reweigh(): void {
    // Weights do not change the order.
  }

  remove(slot: number): void {
    this.order.delete(slot);
  }

  /** The spared entry is the one that was used last. */
  evict(): number {
    return this.order.pop() as number;
  }
}
