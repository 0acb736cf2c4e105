import { Component } from '@cacheweave/container';
import type { Invalidation } from '../engine/invalidation';
import type { Region } from '../engine/region';
import { Regions } from '../engine/regions';
import { directWrite } from '../engine/stacks';
import { batchOf } from '../keys/batch';
import { checkTenant } from '../keys/tenant-ids';
import type { CacheView } from '../observation/cache-view';
import { applyDirect } from '../transactions/conduct';

/** All the caches that the application has created, for what concerns more than one. */
@Component({ inject: [Regions] })
export class CacheRegistry {
  readonly #regions: Regions;
  #isReady = false;

  /** @internal */
  constructor(regions: Regions) {
    this.#regions = regions;
  }

  /** Whether the application has started, has warmed its caches and is not stopping. It is for a readiness probe. */
  get isReady(): boolean {
    const { phase, open } = this.#regions;
    return phase === 'running' && (this.#isReady ||= [...open].every(({ isWarm }) => isWarm));
  }

  /** Every cache that the application has created, by its path. */
  get caches(): ReadonlyMap<string, CacheView> {
    return this.#regions.views;
  }

  /** Invalidates these tags in every cache that has tags, as one write. */
  async invalidateTags(tags: Iterable<string>): Promise<void> {
    const given = batchOf(tags, 'tags');
    await this.#invalidate((region) => (region.hasOwnTags ? region.naming.byTags(given) : undefined));
  }

  /** Invalidates one tenant's entries in every cache, in a time that does not depend on how many there are. */
  async invalidateTenant(tenant: string): Promise<void> {
    checkTenant(tenant);
    await this.#invalidate(({ tenancy, naming }) => tenancy && naming.byTenant(tenant));
  }

  async #invalidate(what: (region: Region) => Invalidation | undefined): Promise<void> {
    const changes = [...this.#regions.open]
      .map((region) => [region, what(region)] as const)
      .filter(([, change]) => change);
    if (changes.length === 0) return;
    const write = directWrite(changes.map(([region]) => region));
    for (const [region, change = {}] of changes) write.invalidate(region, change);
    await applyDirect(write);
  }
}
