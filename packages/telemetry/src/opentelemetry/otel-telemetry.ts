import { Telemetry } from '@cacheweave/core';
import type * as Api from '@opentelemetry/api';
import { BUCKETS, LOAD_DURATION, POLLED, STORE_DURATION, type Metric, type PolledMetric } from '../metrics';
import type { Outcome, Probe } from '../probe';

interface Parts {
  readonly api: typeof Api;
  readonly meter: Api.Meter;
  readonly tracer: Api.Tracer;
  readonly probe: Probe;
  readonly namespace: string;
}

type Subject = Api.Attributes & { readonly cache: string };

const CREATE = {
  counter: 'createObservableCounter',
  size: 'createObservableUpDownCounter',
  gauge: 'createObservableGauge',
} as const satisfies Record<PolledMetric['kind'], keyof Api.Meter>;

export class OtelTelemetry extends Telemetry {
  private readonly loads: Api.Histogram;
  private readonly storeCalls: Api.Histogram;
  readonly release: () => void;

  constructor(private readonly parts: Parts) {
    super();
    const { meter, probe } = parts;
    const optionsOf = ({ help, unit }: Metric) => ({ description: help, unit });
    const advice = { explicitBucketBoundaries: [...BUCKETS] };
    this.loads = meter.createHistogram(LOAD_DURATION.name, { ...optionsOf(LOAD_DURATION), advice });
    this.storeCalls = meter.createHistogram(STORE_DURATION.name, { ...optionsOf(STORE_DURATION), advice });
    const polled = POLLED.map(
      (each) => [meter[CREATE[each.kind]](each.name, optionsOf(each)), each] as const,
    );
    const instruments = polled.map(([instrument]) => instrument);
    const collect: Api.BatchObservableCallback = async (result) => {
      const snapshot = await probe.snapshot();
      for (const [instrument, { samples }] of polled)
        for (const { labels, value } of samples(snapshot))
          result.observe(instrument, value, this.attributesOf(labels));
    };
    meter.addBatchObservableCallback(collect, instruments);
    this.release = () => meter.removeBatchObservableCallback(collect, instruments);
  }

  override load<T>({ cache, keys }: Parameters<Telemetry['load']>[0], run: () => T): T {
    const span = { name: `load ${cache}`, kind: this.parts.api.SpanKind.INTERNAL, more: { keys } };
    return this.traced(span, this.loads, { cache }, run);
  }

  override storeCall<T>(
    { cache, layer, operation }: Parameters<Telemetry['storeCall']>[0],
    run: () => Promise<T>,
  ): Promise<T> {
    const span = { name: `${operation} ${cache}`, kind: this.parts.api.SpanKind.CLIENT };
    return this.traced(span, this.storeCalls, { cache, layer, operation }, run);
  }

  private traced<T>(
    { name, kind, more }: { name: string; kind: Api.SpanKind; more?: Api.Attributes },
    durations: Api.Histogram,
    subject: Subject,
    run: () => T,
  ): T {
    const { api, tracer, probe } = this.parts;
    const { cache } = subject;
    const attributes = this.attributesOf({ ...subject, ...more });
    const span = probe.guard(cache, () => tracer.startSpan(name, { kind, attributes }));
    const end = (seconds: number, outcome: Outcome) => {
      probe.guard(cache, () => durations.record(seconds, this.attributesOf({ ...subject, outcome })));
      // The error is not recorded: its message and its stack may quote a key.
      if (outcome === 'failure') span?.setStatus({ code: api.SpanStatusCode.ERROR });
      span?.end();
    };
    // Whether the context manager fails before the call or after it, the call runs once and has its own result.
    let result: (() => T) | undefined;
    const once = () => (result ??= settled(() => probe.time(cache, run, end)));
    if (span) probe.guard(cache, () => api.context.with(api.trace.setSpan(api.context.active(), span), once));
    return once()();
  }

  /** The namespace tells apart the applications that share the global providers. */
  private attributesOf(labels: Api.Attributes): Api.Attributes {
    const attributes: Api.Attributes = { 'cacheweave.namespace': this.parts.namespace };
    for (const [label, value] of Object.entries(labels)) attributes[`cacheweave.${label}`] = value;
    return attributes;
  }
}

/** Runs it now, and gives what returns its value or throws its error. */
function settled<T>(run: () => T): () => T {
  try {
    const value = run();
    return () => value;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}
