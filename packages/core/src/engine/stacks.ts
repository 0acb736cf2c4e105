import type { Invalidation } from './invalidation';
import type { Region } from './region';
import { Write } from './write';

/** For each cache, those that some method stacks above it, and whether every such method gives both the same key. */
const uppers = new WeakMap<Region, Map<Region, boolean>>();

export function noteStacked(upper: Region, lower: Region, hasSameKeys: boolean): void {
  const known = uppers.get(lower) ?? new Map<Region, boolean>();
  for (const region of known.keys()) if (!region.isOpen) known.delete(region);
  uppers.set(lower, known.set(upper, hasSameKeys && (known.get(upper) ?? true)));
}

/**
 * Starts a direct write. The caches that are stacked above hold copies, so it invalidates them too: by `keys`
 * where those are known and mean the same there, and otherwise in whole.
 */
export function directWrite(regions: readonly Region[], keys?: readonly unknown[]): Write {
  const above = regions
    .flatMap((region) => [...(uppers.get(region) ?? [])])
    .filter(([upper]) => !regions.includes(upper));
  const write = new Write([...new Set([...above.map(([upper]) => upper), ...regions])]);
  for (const [upper, hasSameKeys] of above) {
    const change: Invalidation =
      keys && (hasSameKeys || keys.length === 0)
        ? { ids: keys.map((key) => upper.idOf(key)) }
        : { all: true };
    write.invalidate(upper, change);
  }
  return write;
}
