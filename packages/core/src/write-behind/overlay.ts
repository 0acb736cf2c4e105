import { loadValues, type Loader } from '../engine/loader';
import type { Region } from '../engine/region';
import type { Row } from '../engine/slot';

/**
 * The source of a write-behind cache is its queue first. A write leaves the queue only after the writer has taken
 * it, so a key that is not in the queue is up to date in the source; and one that is queued later voids this load.
 */
export function throughQueues(regions: readonly Region[], loader: Loader): Loader {
  return regions.reduce(
    (inner, region) => ({
      isSingle: false,
      load: (rows) => overlay(region, rows, inner),
      isUnchanged: inner.isUnchanged,
    }),
    loader,
  );
}

async function overlay(region: Region, rows: readonly Row[], loader: Loader): Promise<unknown[]> {
  const ids = rows.map((row) => row.find((slot) => slot.region === region)?.address.id as string);
  const queued = (await region.source?.latest?.(ids)) ?? [];
  const rest = rows.filter((_, index) => !queued[index]);
  const loaded = rest.length > 0 ? await loadValues(rest, loader) : [];
  let next = 0;
  return rows.map((_, index) => (queued[index] ? queued[index].value : loaded[next++]));
}
