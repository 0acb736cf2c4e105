/** The token of the prom-client `Registry` that gets the metrics. By default, each application has a new one. */
export abstract class PrometheusRegistry {
  abstract readonly contentType: string;
  /** The text of a scrape. */
  abstract metrics(): Promise<string>;
  abstract registerMetric(metric: object): void;
  abstract getSingleMetric(name: string): object | undefined;
  abstract removeSingleMetric(name: string): void;
}
