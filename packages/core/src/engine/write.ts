/*
 * The write path. One write carries all the puts and invalidations of one call, over any number of caches.
 * It takes its tickets before the source is changed. Afterwards it goes to the shared layers, bottom first,
 * then to this process's memory, and last to the other processes: one that heard earlier would refill its
 * memory from the old entry. A put that cannot be shown to be the latest write becomes an invalidation.
 */
import type { Debt } from './backlog';
import { momentOf } from './chain';
import { discard, draft, keepLocally, offer } from './drafting';
import { isEmpty, union, type Invalidation } from './invalidation';
import type { Region } from './region';
import { isNothing, type Address, type Moment, type Row, type Slot } from './slot';

/** The address of a put whose key will come from the result. */
export const KEY_UNKNOWN: Address = { key: undefined, id: '~!unknown' };

export class Write {
  private readonly began: Moment;
  private readonly rows: Row[] = [];
  private readonly invalidations = new Map<Region, Invalidation>();

  /** `regions` are all the caches that it may touch, top first; there is at least one. */
  constructor(private readonly regions: readonly Region[]) {
    this.began = momentOf(regions[0] as Region);
  }

  get needsTickets(): boolean {
    return this.rows[0]?.some(({ layer }) => layer.kind === 'shared') ?? false;
  }

  /** Adds a put, which invalidates its keys unless `fill` gives it a value. All rows have the same layers. */
  put(row: Row): void {
    if (row.length > 0) this.rows.push(row);
  }

  fill(row: Row, value: unknown): void {
    if (!isNothing(value)) draft(row, value);
  }

  invalidate(region: Region, invalidation: Invalidation): void {
    this.invalidations.set(region, union(this.invalidations.get(region) ?? {}, invalidation));
  }

  async reserve(): Promise<void> {
    await Promise.all(
      (this.rows[0] ?? []).map(async ({ layer }, depth) => {
        if (layer.kind !== 'shared') return;
        const slots = this.rows.map((row) => row[depth] as Slot);
        await layer.reserve(
          slots,
          slots.map(({ address }) => (address === KEY_UNKNOWN ? undefined : address.id)),
        );
      }),
    );
  }

  /** Never rejects. Where every layer is in memory, this process sees the write before the promise is returned. */
  async commit(): Promise<void> {
    const changes = new Map(this.regions.map((region) => [region, this.changeOf(region)]));
    const { backlog, peers } = this.regions[0] as Region;
    let debt: Debt | undefined;
    for (const region of this.regions.toReversed()) {
      for (const layer of region.layers.toReversed()) {
        if (layer.kind !== 'shared') continue;
        const unstored = await offer(layer, this.rows, true);
        const rest = union(this.invalidations.get(region) ?? {}, {
          ids: unstored.map(({ address }) => address.id),
        });
        if (!isEmpty(rest) && !(await layer.invalidate(rest))) (debt = backlog.add(changes)).distrust(layer);
      }
    }
    const unfilled = this.rows.flatMap((row) => keepLocally(row, this.began));
    for (const { layer, address } of unfilled) if (layer.kind === 'local') layer.store.delete(address.id);
    for (const [region, change] of changes) {
      region.log.record(change);
      region.forget(this.invalidations.get(region) ?? {});
    }
    if (!(await peers.announce(changes)) && !debt) backlog.add(changes);
  }

  private changeOf(region: Region): Invalidation {
    const ids = new Set<string>();
    for (const row of this.rows) {
      const address = row.find((slot) => slot.region === region)?.address;
      if (address === KEY_UNKNOWN) {
        // The write may have changed any key.
        discard(row);
        this.invalidate(region, { all: true });
      } else if (address) ids.add(address.id);
    }
    return union(this.invalidations.get(region) ?? {}, { ids: [...ids] });
  }
}
