import { Component } from '@cacheweave/container';

/**
 * `breakerOpen` is 1 while a store or a circuit breaker fails calls at once. `queueDepth` and `deadLetters` count what
 * waits, and what was given up. `backplaneLag` is the milliseconds that a heartbeat took, or that have passed without one.
 */
export type GaugeKind = 'breakerOpen' | 'queueDepth' | 'deadLetters' | 'backplaneLag';

export interface GaugeReading {
  readonly kind: GaugeKind;
  /** Such as `redis` or a cache's path; never a key or a tenant. */
  readonly name: string;
  readonly value: number;
}

type Read = () => number | undefined | Promise<number | undefined>;

/** Figures that are read only when someone asks. Modules add theirs. */
@Component()
export class Gauges {
  readonly #all = new Map<string, { kind: GaugeKind; name: string; read: Read }>();

  /** It replaces one of the same kind and name. `read` must settle soon, and gives nothing while the figure does not apply. */
  add(kind: GaugeKind, name: string, read: Read): void {
    this.#all.set(`${kind} ${name}`, { kind, name, read });
  }

  /** One that fails is left out. */
  async read(): Promise<GaugeReading[]> {
    const results = await Promise.allSettled(
      [...this.#all.values()].map(async ({ kind, name, read }) => ({ kind, name, value: await read() })),
    );
    return results.flatMap((result) =>
      result.status === 'fulfilled' && result.value.value !== undefined ? (result.value as GaugeReading) : [],
    );
  }
}
