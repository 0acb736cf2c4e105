import { createHash } from 'node:crypto';

const DIGESTS_PER_SERVER = 32;
const POINTS_PER_DIGEST = 8;

/**
 * Consistent hashing. A server's points depend on its name alone, so taking servers out moves no key between those
 * that stay. Where a key goes is a stored format: nodes that disagreed would miss each other's writes.
 */
export class Ring {
  private readonly points: Uint32Array;
  private readonly owners: readonly string[];

  constructor(readonly names: readonly string[]) {
    const sorted = names
      .toSorted()
      .flatMap((name) => pointsOf(name).map((point) => ({ name, point })))
      .sort((a, b) => a.point - b.point);
    this.points = Uint32Array.from(sorted, ({ point }) => point);
    this.owners = sorted.map(({ name }) => name);
  }

  ownerOf(itemKey: string): string {
    if (this.names.length === 1) return this.names[0] as string;
    const hash = hashOf(itemKey);
    let [low, high] = [0, this.points.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.points[middle] as number) < hash) low = middle + 1;
      else high = middle;
    }
    return this.owners[low % this.owners.length] as string;
  }
}

const MAX_KEPT = 64;
const kept = new Map<string, Ring>();

/** The ring of a list of servers: their names, sorted, with commas between. */
export function ringOf(list: string): Ring {
  let ring = kept.get(list);
  if (ring) return ring;
  if (kept.size >= MAX_KEPT) kept.clear();
  kept.set(list, (ring = new Ring(list.split(','))));
  return ring;
}

export function listOf(servers: readonly { readonly name: string }[]): string {
  return servers
    .map(({ name }) => name)
    .sort()
    .join();
}

/** Whether each of the lists has the key on that server. */
export function allAgree(lists: readonly string[], itemKey: string, server: string): boolean {
  return lists.every((list) => ringOf(list).ownerOf(itemKey) === server);
}

function pointsOf(name: string): number[] {
  return Array.from({ length: DIGESTS_PER_SERVER }, (_, round) => {
    const digest = createHash('sha256').update(`${name} ${round}`).digest();
    return Array.from({ length: POINTS_PER_DIGEST }, (_, index) => digest.readUInt32BE(4 * index));
  }).flat();
}

/** FNV-1a, stirred at the end, since keys tend to differ in their last characters alone. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
