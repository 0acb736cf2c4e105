import { Telemetry } from '@cacheweave/core';
import type { Counter, Gauge, Histogram } from 'prom-client';
import { loadPromClient } from '../libraries';
import { BUCKETS, LOAD_DURATION, POLLED, STORE_DURATION, type Metric, type PolledMetric } from '../metrics';
import type { Probe } from '../probe';
import type { Registrations } from './registrations';
import type { PrometheusRegistry } from './registry';

export class PrometheusTelemetry extends Telemetry {
  private readonly client = loadPromClient();
  private readonly loads = this.histogram(LOAD_DURATION);
  private readonly storeCalls = this.histogram(STORE_DURATION);
  readonly release: () => void;

  constructor(
    private readonly registry: PrometheusRegistry,
    private readonly probe: Probe,
    registrations: Registrations,
  ) {
    super();
    const metrics = new Map<string, object>([
      ...POLLED.map((metric) => [nameOf(metric), this.polled(metric)] as const),
      [nameOf(LOAD_DURATION), this.loads],
      [nameOf(STORE_DURATION), this.storeCalls],
    ]);
    this.release = registrations.add(registry, metrics);
  }

  override load<T>({ cache }: Parameters<Telemetry['load']>[0], run: () => T): T {
    return this.probe.time(cache, run, (seconds, outcome) => this.loads.observe({ cache, outcome }, seconds));
  }

  override storeCall<T>(
    { cache, layer, operation }: Parameters<Telemetry['storeCall']>[0],
    run: () => Promise<T>,
  ): Promise<T> {
    return this.probe.time(cache, run, (seconds, outcome) =>
      this.storeCalls.observe({ cache, layer, operation, outcome }, seconds),
    );
  }

  override async scrape(): Promise<{ contentType: string; text: string }> {
    return { contentType: this.registry.contentType, text: await this.registry.metrics() };
  }

  private histogram(metric: Metric): Histogram {
    return new this.client.Histogram({ ...optionsOf(metric), buckets: [...BUCKETS] });
  }

  private polled(metric: PolledMetric): Counter | Gauge {
    const options = {
      ...optionsOf(metric),
      // For prom-client's cluster mode: the workers would each count a shared queue.
      aggregator: metric.kind === 'gauge' ? ('max' as const) : ('sum' as const),
      collect: async () => {
        const samples = metric.samples(await this.probe.snapshot());
        // A counter cannot be set.
        made.reset();
        for (const { labels, value } of samples) made.inc(labels, value);
      },
    };
    const made: Counter | Gauge =
      metric.kind === 'counter' ? new this.client.Counter(options) : new this.client.Gauge(options);
    return made;
  }
}

function nameOf({ name, unit, kind }: Metric & Partial<PolledMetric>): string {
  return `${name.replaceAll('.', '_')}${unit === 's' ? '_seconds' : ''}${kind === 'counter' ? '_total' : ''}`;
}

/** Without `registers`, prom-client would put it in the registry of the whole process. */
function optionsOf(metric: Metric) {
  return { name: nameOf(metric), help: metric.help, labelNames: metric.labels, registers: [] };
}
