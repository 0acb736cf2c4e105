import { draft, fill } from './drafting';
import type { SharedLayer } from './shared-layer';
import type { Sighting } from './shared-reader';
import type { Found, Moment, Row, Slot } from './slot';

/** One key that is being looked for. */
export interface Lookup {
  readonly row: Row;
  land(value: unknown, isConfirmed: boolean): void;
}

export interface SearchPlan {
  readonly began: Moment;
  /** The depth of the first layer to ask. */
  readonly from: number;
  /** The depth of the layer that decides which process loads; none if nothing will be loaded. */
  readonly arbiter: number | undefined;
  readonly mayWait: boolean;
}

/**
 * Asks the layers in turn, fills those above a hit and lands it. What none had is `missed`, and has the tickets
 * for storing its load, or is `waiting` because another process is loading it.
 */
export async function search<L extends Lookup>(
  lookups: readonly L[],
  plan: SearchPlan,
): Promise<{ missed: readonly L[]; waiting: readonly L[] }> {
  let [open, waiting] = [lookups, [] as readonly L[]];
  const depths = lookups[0]?.row.length ?? 0;
  for (let depth = plan.from; depth < depths && open.length > 0; depth++) {
    const slots = open.map(({ row }) => row[depth] as Slot);
    const { layer } = slots[0] as Slot;
    const ids = slots.map(({ address }) => address.id);
    // One who waits needs the time left too: it shows whether the other's lease is still being renewed.
    const withExpiry = depth > 0 || slots.some(({ waitedFor }) => waitedFor);
    const sightings = layer.kind === 'shared' ? await layer.read(ids, withExpiry) : [];
    const found = ids.map((id, index) => (layer.kind === 'local' ? layer.read(id) : sightings[index]?.found));
    const landing = landHits(open, found, depth, plan.began);
    const stays =
      layer.kind === 'shared' ? await takeTickets(layer, slots, sightings, depth, depths, plan) : [];
    await landing;
    const isWaiting = new Set(stays);
    waiting = [...waiting, ...open.filter(({ row }) => isWaiting.has(row[depth] as Slot))];
    open = open.filter(({ row }, index) => !found[index] && !isWaiting.has(row[depth] as Slot));
    if (layer.kind === 'shared') layer.counts.misses += open.length;
  }
  return { missed: open, waiting };
}

async function landHits(
  lookups: readonly Lookup[],
  found: readonly (Found | undefined)[],
  depth: number,
  began: Moment,
): Promise<void> {
  const hits = lookups.flatMap((lookup, index) => {
    const hit = found[index];
    return hit ? { lookup, hit, above: lookup.row.slice(0, depth) } : [];
  });
  const layer = lookups[0]?.row[depth]?.layer;
  if (layer?.kind === 'shared') layer.counts.hits += hits.length;
  if (depth > 0 && hits.length > 0) {
    for (const { above, hit } of hits) draft(above, hit.value, hit.expiresAt);
    const time = hits.reduce((oldest, { hit }) => Math.min(oldest, hit.since ?? oldest), began.time);
    await fill(
      hits.map(({ above }) => above),
      { ...began, time },
      true,
    );
  }
  for (const { lookup, hit } of hits) lookup.land(hit.value, true);
}

/** Returns the slots that should wait. */
async function takeTickets(
  layer: SharedLayer,
  slots: readonly Slot[],
  sightings: readonly (Sighting | undefined)[],
  depth: number,
  depths: number,
  plan: SearchPlan,
): Promise<Slot[]> {
  const isMiss = (_: unknown, index: number) => sightings[index] !== undefined && !sightings[index].found;
  const missed = slots.filter(isMiss);
  if (missed.length === 0) return [];
  if (depth === plan.arbiter)
    return layer.claim(missed, sightings.filter(isMiss) as Sighting[], plan.mayWait);
  if (plan.arbiter !== undefined || depth < depths - 1)
    await layer.reserve(
      missed,
      missed.map(({ address }) => address.id),
    );
  return [];
}
