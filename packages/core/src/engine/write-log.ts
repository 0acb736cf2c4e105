/*
 * Answers one question for one cache in this process: has this key, or this tag, been written since a mark?
 * Loads and puts take a mark before they touch the source, and need not register or clean up. The log is
 * bounded: for a mark older than what it remembers, the answer is yes, so forgetting costs only a miss.
 */
import { idMatcher } from '../keys/pattern';
import { isWide, type Invalidation } from './invalidation';

const REMEMBERED = 10_000;
const PATTERNS_REMEMBERED = 256;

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
  private readonly patterns: { at: number; matches: (id: string) => boolean }[] = [];
  /** The latest write by tag or by pattern. Memory is not searched for what these concern: each hit asks. */
  latestWide = 0;
  /** How many writes that are under way bar each id, and how many bar all. */
  private readonly barred = new Map<string, number>();
  private wideBars = 0;

  /** Until the function that it returns is called, what a write concerns counts as written at every moment. */
  bar(change: Invalidation): () => void {
    const count = (by: number) => {
      if (isWide(change)) this.wideBars += by;
      for (const id of change.ids ?? []) {
        const bars = (this.barred.get(id) ?? 0) + by;
        if (bars > 0) this.barred.set(id, bars);
        else this.barred.delete(id);
      }
    };
    count(1);
    return () => count(-1);
  }

  record({ all, ids = [], tags = [], patterns = [] }: Invalidation): void {
    const at = ++sequence;
    if (all) this.ids.addAll(at);
    for (const id of ids) this.ids.add(id, at);
    for (const tag of tags) this.tags.add(tag, at);
    for (const pattern of patterns) {
      if (this.patterns.push({ at, matches: idMatcher(pattern) }) <= PATTERNS_REMEMBERED) continue;
      // The two oldest become one that matches everything.
      this.patterns.splice(0, 2, { at: this.patterns[1]?.at ?? at, matches: () => true });
    }
    if (tags.length + patterns.length > 0) this.latestWide = at;
  }

  /** Without `tags`, which are unknown while a value loads, any tag counts. */
  hasWriteSince(id: string, tags: readonly string[] | undefined, mark: number): boolean {
    if (this.wideBars > 0 || (this.barred.size > 0 && this.barred.has(id))) return true;
    return this.ids.since(id, mark) || this.hasWideWriteSince(id, tags, mark);
  }

  hasWideWriteSince(id: string, tags: readonly string[] | undefined, mark: number): boolean {
    if (this.latestWide <= mark) return false;
    if (this.tags.latest > mark && (tags?.some((tag) => this.tags.since(tag, mark)) ?? true)) return true;
    return this.patterns.some(({ at, matches }) => at > mark && matches(id));
  }
}
