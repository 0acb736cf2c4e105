/*
 * A strict write empties its keys before the source changes, and keeps them empty until it has finished: while
 * a key is held, the store gives nobody else a ticket for it. So a writer that dies leaves nothing behind, and
 * its hold runs out. A write to tags or to the whole cache holds the whole cache.
 */
import { randomUUID } from 'node:crypto';
import type { Invalidation } from './invalidation';
import type { Region } from './region';
import type { SharedLayer } from './shared-layer';

const RENEWALS_PER_HOLD = 5;

export class Fence {
  readonly holder = randomUUID();
  /** Bottom first. */
  private readonly posts: { layer: SharedLayer; change: Invalidation }[];
  private readonly region: Region;
  private readonly ttl: number;
  private isIntact: boolean;
  private answered: Promise<void> = Promise.resolve();
  private cancelTimer: (() => void) | undefined;

  /** `changes` are those of the strict caches, top first; there is at least one. */
  constructor(private readonly changes: ReadonlyMap<Region, Invalidation>) {
    this.posts = [...changes]
      .flatMap(([{ layers }, change]) =>
        layers.flatMap((layer) => (layer.kind === 'shared' ? { layer, change } : [])),
      )
      .reverse();
    this.region = [...changes.keys()][0] as Region;
    this.ttl = Math.ceil(RENEWALS_PER_HOLD * Math.max(this.region.peers.maxStaleness, 1000));
    this.isIntact = this.posts.length > 0;
  }

  /** Says whether every layer is held and emptied. Either way, `lower` must follow. */
  async raise(): Promise<boolean> {
    this.renewSoon();
    for (const { layer, change } of this.posts) {
      if (!(await layer.invalidate(change, { holder: this.holder, ttl: this.ttl }))) return false;
    }
    return true;
  }

  /** Says whether the holds lasted throughout. If not, some process may have cached the key meanwhile. */
  async lower(): Promise<boolean> {
    this.cancelTimer?.();
    await this.hold(0);
    return this.isIntact;
  }

  private renewSoon(): void {
    this.cancelTimer = this.region.clock.pace(this.ttl / RENEWALS_PER_HOLD, () => {
      this.renewSoon();
      void this.renew();
    });
  }

  /** A hold that was lost has been taken again, but the key may have been cached meanwhile. */
  private async renew(): Promise<void> {
    if (await this.hold(this.ttl)) return;
    for (const { layer, change } of this.posts) await layer.invalidate(change);
    for (const [region, change] of this.changes) region.forget(change);
    await this.region.peers.announce(this.changes, false);
  }

  /** A renewal takes a lost hold again, so the fence is in doubt until its answer is in. */
  private async hold(ttl: number): Promise<boolean> {
    const answers = Promise.all(
      this.posts.map(({ layer, change }) => layer.hold(change, { holder: this.holder, ttl })),
    );
    this.answered = Promise.all([this.answered, answers]).then(
      ([, held]) => void (this.isIntact &&= held.every(Boolean)),
    );
    await this.answered;
    return (await answers).every(Boolean);
  }
}
