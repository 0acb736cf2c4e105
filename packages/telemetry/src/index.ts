export { OpenTelemetryModule, OpenTelemetryProviders, OpenTelemetryTag } from './opentelemetry/module';
export { PrometheusModule, PrometheusTag } from './prometheus/module';
export { PrometheusRegistry } from './prometheus/registry';
