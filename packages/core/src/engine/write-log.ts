/*
 * Answers one question for one cache in this process: has this key, or this tag, been written since a mark?
 * Loads and puts take a mark before they touch the source, and need not register or clean up. The log is
 * bounded: for a mark older than what it remembers, the answer is yes, so forgetting costs only a miss.
 */
import type { Invalidation } from './invalidation';

const REMEMBERED = 10_000;

/** One counter orders the writes of all caches, so that one mark serves a stack of them. */
let sequence = 0;

export function takeMark(): number {
  return sequence;
}

class Recent {
  /** The newest write of which nothing more is known. */
  private floor = 0;
  private young = new Map<string, number>();
  private old = new Map<string, number>();
  private oldestYoung = 0;
  latest = 0;

  add(name: string, at: number): void {
    if (this.young.size >= REMEMBERED) {
      this.floor = Math.max(this.floor, this.oldestYoung);
      [this.old, this.young, this.oldestYoung] = [this.young, new Map<string, number>(), at];
    }
    this.young.set(name, (this.latest = at));
  }

  addAll(at: number): void {
    this.floor = this.latest = at;
  }

  since(name: string, mark: number): boolean {
    return (
      this.latest > mark && (this.floor > mark || (this.young.get(name) ?? this.old.get(name) ?? 0) > mark)
    );
  }
}

export class WriteLog {
  private readonly ids = new Recent();
  private readonly tags = new Recent();

  record({ all, ids = [], tags = [], patterns = [] }: Invalidation): void {
    const at = ++sequence;
    if (all || patterns.length > 0) this.ids.addAll(at);
    for (const id of ids) this.ids.add(id, at);
    for (const tag of tags) this.tags.add(tag, at);
  }

  hasKeySince(id: string, mark: number): boolean {
    return this.ids.since(id, mark);
  }

  /** Without `tags`, which are unknown while a value loads, any tag counts. */
  hasTagSince(tags: readonly string[] | undefined, mark: number): boolean {
    return this.tags.latest > mark && (tags?.some((tag) => this.tags.since(tag, mark)) ?? true);
  }
}
