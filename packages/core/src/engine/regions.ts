import { Component } from '@cacheweave/container';
import type { Invalidation } from './invalidation';
import type { Region } from './region';

/** The application's open caches. It depends on nothing, so that no refresh can split it in two. */
@Component()
export class Regions {
  readonly open = new Set<Region>();

  /** While a cache is refreshed, two regions have its name. */
  deliver(name: string, change: Invalidation, except?: Region): void {
    for (const region of this.open) if (region.name === name && region !== except) region.forget(change);
  }

  forgetAll(): void {
    for (const region of this.open) region.forget({ all: true });
  }
}
