import { CacheweaveError, Component } from '@cacheweave/core';
import type { PrometheusRegistry } from './registry';

interface Registration {
  readonly registry: PrometheusRegistry;
  readonly metrics: ReadonlyMap<string, object>;
}

/**
 * A refresh makes the new telemetry before it releases the old one, and releases the new one instead if something
 * fails. A registry takes each name once, so it has the metrics of this application's latest that is alive.
 */
@Component()
export class Registrations {
  private alive: readonly Registration[] = [];

  /** Returns how to undo it. */
  add(registry: PrometheusRegistry, metrics: ReadonlyMap<string, object>): () => void {
    for (const name of metrics.keys()) {
      const holder = registry.getSingleMetric(name);
      if (!holder || this.alive.some((each) => each.metrics.get(name) === holder)) continue;
      throw new CacheweaveError({
        code: 'METRIC_TAKEN',
        message: `The PrometheusRegistry already has ${name}, probably from another application that is running.`,
        fix: 'give each application a Registry of its own, or stop the other first.',
      });
    }
    const added = { registry, metrics };
    this.change([...this.alive, added]);
    return () => this.change(this.alive.filter((each) => each !== added));
  }

  private change(alive: readonly Registration[]): void {
    const [old, latest] = [this.alive.at(-1), alive.at(-1)];
    this.alive = alive;
    if (old === latest) return;
    for (const [name, metric] of old?.metrics ?? [])
      if (old?.registry.getSingleMetric(name) === metric) old.registry.removeSingleMetric(name);
    // A scrape in the OpenMetrics format renames counters, and a registry files a metric under the name that it has.
    for (const [name, metric] of latest?.metrics ?? [])
      latest?.registry.registerMetric(Object.assign(metric, { name }));
  }
}
