import { Component } from '@cacheweave/container';
import { Regions } from '../engine/regions';
import { directWrite } from '../engine/stacks';
import { batchOf } from '../keys/batch';

/** All the caches that the application has created, for what concerns more than one. */
@Component({ inject: [Regions] })
export class CacheRegistry {
  readonly #regions: Regions;

  /** @internal */
  constructor(regions: Regions) {
    this.#regions = regions;
  }

  /** Invalidates these tags in every cache that has tags, as one write. */
  async invalidateTags(tags: Iterable<string>): Promise<void> {
    const given = batchOf(tags, 'tags');
    const regions = [...this.#regions.open].filter(({ hasTags }) => hasTags);
    if (regions.length === 0) return;
    const write = directWrite(regions);
    for (const region of regions) write.invalidate(region, region.byTags(given));
    await write.apply();
  }
}
