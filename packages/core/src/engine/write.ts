/*
 * The write path. One write carries all the puts and invalidations of one call, over any number of caches.
 * It takes its tickets before the source is changed. Afterwards it goes to the shared layers, bottom first,
 * then to this process's memory, and last to the other processes: one that heard earlier would refill its
 * memory from the old entry. A put that cannot be shown to be the latest write becomes an invalidation.
 */
import { CacheweaveError } from '@cacheweave/config';
import { discard, draft, isConfirmed, keepLocally, offer } from './drafting';
import { Fence } from './fence';
import { isEmpty, union, type Invalidation } from './invalidation';
import type { Region } from './region';
import { isNothing, momentOf, type Address, type Moment, type Row, type Slot } from './slot';

/** The address of a put whose key will come from the result. */
export const KEY_UNKNOWN: Address = { key: undefined, id: '~!unknown' };

export class Write {
  private readonly top: Region;
  private began: Moment;
  private readonly rows: Row[] = [];
  private readonly invalidations = new Map<Region, Invalidation>();
  private fence: Fence | undefined;
  private finish: (() => void) | undefined;

  /** `regions` are all the caches that it may touch, top first; there is at least one. */
  constructor(private readonly regions: readonly Region[]) {
    this.top = regions[0] as Region;
    this.began = momentOf(this.top);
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

  /** What it would announce now, as text by which two writes can be compared. */
  describe(): string {
    return JSON.stringify([
      this.rows.map((row) => row.map(({ address }) => address.id)),
      [...this.invalidations.values()],
    ]);
  }

  /**
   * To be called before a method changes the source. Returns nothing where there is nothing to wait for. It
   * rejects if a strict write cannot be announced: the method must then not run, and nothing is left to commit.
   */
  begin(): Promise<void> | undefined {
    this.track();
    const strict = this.regions
      .filter(({ isStrict }) => isStrict)
      .map((region) => [region, this.changeOf(region)] as const);
    const changes = new Map(strict.filter(([, change]) => !isEmpty(change)));
    return changes.size > 0 ? this.beginStrict(changes) : this.reserve();
  }

  /** To be called instead of `begin` and `commit` where the source has been changed already. */
  async apply(): Promise<void> {
    this.track();
    const reserving = this.reserve();
    if (reserving) await reserving;
    if (!(await this.commit()))
      throw this.refusal('is being retried, but other processes may not have it yet');
  }

  /**
   * Never rejects, and says whether every strict cache has the write in every process. Where every layer is in
   * memory, this process sees the write before the promise is returned.
   */
  async commit(): Promise<boolean> {
    const changes = new Map(this.regions.map((region) => [region, this.changeOf(region)]));
    const { backlog, peers } = this.top;
    const isStrict = [...changes].some(([region, change]) => region.isStrict && !isEmpty(change));
    let hasLanded = true;
    for (const region of this.regions.toReversed()) {
      for (const layer of region.layers.toReversed()) {
        if (layer.kind !== 'shared') continue;
        const unstored = await offer(layer, this.rows, true);
        const rest = union(this.invalidations.get(region) ?? {}, {
          ids: unstored.map(({ address }) => address.id),
        });
        if (isEmpty(rest) || (await layer.invalidate(rest))) continue;
        backlog.add(changes, { layer, region });
        hasLanded = false;
      }
    }
    const unfilled = this.rows.flatMap((row) => keepLocally(row, this.began, isConfirmed(row)));
    for (const { layer, address } of unfilled) if (layer.kind === 'local') layer.store.delete(address.id);
    for (const [region, change] of changes) {
      region.log.record(change);
      region.forget(this.invalidations.get(region) ?? {});
    }
    const wasFenced = this.fence !== undefined && (await this.fence.lower());
    const isAnnounced = await peers.announce(changes, isStrict && !wasFenced);
    if (!isAnnounced && hasLanded) backlog.add(changes);
    this.finish?.();
    return !isStrict || wasFenced || (hasLanded && isAnnounced);
  }

  private async beginStrict(changes: ReadonlyMap<Region, Invalidation>): Promise<void> {
    const fence = (this.fence = new Fence(changes));
    if (await fence.raise()) {
      for (const [region, change] of changes) region.forget(change);
      this.began = momentOf(this.top);
      const [isAnnounced] = await Promise.all([this.top.peers.announce(changes, true), this.reserve()]);
      if (isAnnounced) return;
    }
    await fence.lower();
    this.finish?.();
    throw this.refusal('was refused, and its method has not run');
  }

  private reserve(): Promise<void> | undefined {
    const reserving = (this.rows[0] ?? []).flatMap(({ layer }, depth) => {
      if (layer.kind !== 'shared') return [];
      const slots = this.rows.map((row) => row[depth] as Slot);
      const ids = slots.map(({ address }) => (address === KEY_UNKNOWN ? undefined : address.id));
      return layer.reserve(slots, ids, this.fence?.holder);
    });
    return reserving.length > 0 ? Promise.all(reserving).then(() => undefined) : undefined;
  }

  private track(): void {
    const done = new Promise<void>((resolve) => {
      this.finish = () => {
        for (const { writes } of this.regions) writes.delete(done);
        resolve();
      };
    });
    for (const { writes } of this.regions) writes.add(done);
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

  private refusal(outcome: string): CacheweaveError {
    const paths = this.regions.filter(({ isStrict }) => isStrict).map(({ path }) => path);
    return new CacheweaveError({
      code: 'WRITE_REFUSED',
      message: `A strict write to ${paths.join(' and ')} could not be announced, so it ${outcome}.`,
      fix: 'try again when the store is back; the log says what failed. Use consistency = bounded where writes must go on without it.',
    });
  }
}
