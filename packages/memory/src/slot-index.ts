/** FNV-1a, with a last mixing step so that every bit depends on the last characters. */
export function hashOf(id: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let index = 0; index < id.length; index++) hash = Math.imul(hash ^ id.charCodeAt(index), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
  return hash ^ (hash >>> 13);
}

/** Up to here one Map will do, and a lookup needs no hash of ours. */
const LARGEST_UNSPLIT = 131_072;
const ENTRIES_PER_MAP = 8192;
const MOST_MAPS = 512;

/**
 * From ids to slots. A Map rebuilds itself in one go as it grows and shrinks, which at a million entries stops
 * the process for 50 ms, so a large index is split.
 */
export class SlotIndex {
  size = 0;
  private readonly maps: Map<string, number>[];
  private readonly only: Map<string, number> | undefined;

  private lastId: string | undefined;
  private lastPlace = 0;

  constructor(largest: number) {
    const count =
      largest <= LARGEST_UNSPLIT
        ? 1
        : Math.min(2 ** Math.ceil(Math.log2(largest / ENTRIES_PER_MAP)), MOST_MAPS);
    this.maps = Array.from({ length: count }, () => new Map<string, number>());
    this.only = count === 1 ? this.maps[0] : undefined;
  }

  get(id: string): number | undefined {
    return this.mapOf(id).get(id);
  }

  add(id: string, slot: number): void {
    this.mapOf(id).set(id, slot);
    this.size++;
  }

  remove(id: string): void {
    this.mapOf(id).delete(id);
    this.size--;
  }

  private mapOf(id: string): Map<string, number> {
    if (this.only) return this.only;
    // A miss asks about one id several times in a row.
    if (id !== this.lastId) this.lastPlace = hashOf((this.lastId = id)) & (this.maps.length - 1);
    return this.maps[this.lastPlace]!;
  }
}
