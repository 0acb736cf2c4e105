import { CacheRegistry, Clock, Component, withDeadline, type CacheView } from '@cacheweave/core';

/** Kubernetes gives a probe a second. */
export const PROBE_TIMEOUT = 750;
/** The probe needs no token, so it must not be a way to load the stores. */
const REUSE_FOR = 1000;

export interface StoreHealth {
  readonly layer: string;
  readonly isUp: boolean;
}

export interface HealthReport {
  readonly status: 'ready' | 'degraded' | 'unready';
  readonly stores: readonly StoreHealth[];
}

/** A store that is away leaves every read with an answer, so it is no reason to take a node out of service. */
@Component({ inject: [CacheRegistry, Clock] })
export class Health {
  private last: { at: number; stores: Promise<StoreHealth[]> } | undefined;

  constructor(
    private readonly registry: CacheRegistry,
    private readonly clock: Clock,
  ) {}

  async report(): Promise<HealthReport> {
    if (!this.registry.isReady) return { status: 'unready', stores: [] };
    const at = this.clock.now();
    if (!this.last || at - this.last.at >= REUSE_FOR) this.last = { at, stores: this.ask() };
    const stores = await this.last.stores;
    return { status: stores.every(({ isUp }) => isUp) ? 'ready' : 'degraded', stores };
  }

  private async ask(): Promise<StoreHealth[]> {
    const views = [...this.registry.caches.values()];
    const down = new Set((await Promise.all(views.map((view) => this.layersDown(view)))).flat());
    return [...new Set(views.flatMap(layersOf))].map((layer) => ({ layer, isUp: !down.has(layer) }));
  }

  private layersDown(view: CacheView): Promise<string[]> {
    return withDeadline('A store', view.ping(), PROBE_TIMEOUT).then(
      (answers) => answers.filter(({ isUp }) => !isUp).map(({ layer }) => layer),
      // Only the layers in memory have a size.
      () => layersOf(view).filter((layer) => view.cache.stats().layers[layer]?.size === undefined),
    );
  }
}

function layersOf({ cache }: CacheView): string[] {
  return Object.keys(cache.stats().layers);
}
