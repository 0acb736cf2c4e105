/** What one write makes untrue in one cache. */
export interface Invalidation {
  readonly all?: boolean;
  readonly ids?: readonly string[];
  readonly tags?: readonly string[];
  readonly patterns?: readonly string[];
}

const MAX_HELD = 10_000;
const MAX_PATTERNS_HELD = 100;

/** Whether it may concern keys that it does not name. */
export function isWide({ all, tags, patterns }: Invalidation): boolean {
  return Boolean(all || tags?.length || patterns?.length);
}

export function isEmpty(invalidation: Invalidation): boolean {
  return !isWide(invalidation) && !invalidation.ids?.length;
}

export function union(a: Invalidation, b: Invalidation): Invalidation {
  if (a.all || b.all) return { all: true };
  const both = (part: 'ids' | 'tags' | 'patterns') => [...(a[part] ?? []), ...(b[part] ?? [])];
  return { ids: both('ids'), tags: both('tags'), patterns: both('patterns') };
}

/** Gathers invalidations in bounded space. When there are too many it covers the whole cache: it never forgets. */
export class InvalidationSet {
  private all = false;
  private readonly parts = { ids: new Set<string>(), tags: new Set<string>(), patterns: new Set<string>() };

  add(invalidation: Invalidation): this {
    const { ids, tags, patterns } = this.parts;
    for (const part of ['ids', 'tags', 'patterns'] as const) {
      for (const item of invalidation[part] ?? []) this.parts[part].add(item);
    }
    this.all ||=
      invalidation.all === true || ids.size + tags.size > MAX_HELD || patterns.size > MAX_PATTERNS_HELD;
    if (this.all) for (const set of [ids, tags, patterns]) set.clear();
    return this;
  }

  get size(): number {
    const { ids, tags, patterns } = this.parts;
    return Number(this.all) + ids.size + tags.size + patterns.size;
  }

  mayCover(id: string): boolean {
    const { ids, tags, patterns } = this.parts;
    return this.all || tags.size + patterns.size > 0 || ids.has(id);
  }

  toInvalidation(): Invalidation {
    if (this.all) return { all: true };
    return Object.fromEntries(
      Object.entries(this.parts).flatMap(([part, set]) => (set.size > 0 ? [[part, [...set]]] : [])),
    );
  }
}
