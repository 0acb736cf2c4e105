import { CacheRegistry, Clock, Component, Gauges, Reporter } from '@cacheweave/core';
import type { Snapshot } from './metrics';

export type Outcome = 'success' | 'failure';

/** Takes the measurements for both back ends, and keeps their failures from the caller. */
@Component({ inject: [CacheRegistry, Gauges, Clock, Reporter] })
export class Probe {
  private latest: Promise<Snapshot> | undefined;

  constructor(
    private readonly registry: CacheRegistry,
    private readonly gauges: Gauges,
    private readonly clock: Clock,
    private readonly reporter: Reporter,
  ) {}

  /** The metrics of one scrape ask in one tick and share the answer, since a gauge may cost a round trip. */
  snapshot(): Promise<Snapshot> {
    if (!this.latest) queueMicrotask(() => (this.latest = undefined));
    return (this.latest ??= this.read());
  }

  /** Gives what `run` gives, and without a promise if that is none. */
  time<T>(cache: string, run: () => T, record: (seconds: number, outcome: Outcome) => void): T {
    const started = this.clock.now();
    const end = (outcome: Outcome) =>
      this.guard(cache, () => record((this.clock.now() - started) / 1000, outcome));
    const succeed = <V>(value: V) => (end('success'), value);
    const fail = (error: unknown): never => {
      end('failure');
      throw error;
    };
    try {
      const result = run();
      // The thenable is not handed on: a query builder would run again for a second `then`.
      return isThenable(result) ? (Promise.resolve(result).then(succeed, fail) as T) : succeed(result);
    } catch (error) {
      return fail(error);
    }
  }

  /** Gives nothing if `step` throws. */
  guard<T>(cache: string, step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      // Not its message: a span processor can see, and quote, anything of the request.
      const reason = error instanceof Error ? error.name : typeof error;
      const message = `A metric or a span was lost, because measuring threw (${reason}). Calls are not affected. Check your span processors, providers and stores.`;
      this.reporter.warn('TELEMETRY_FAILED', message, { cache });
      return undefined;
    }
  }

  private async read(): Promise<Snapshot> {
    const gauges = (await this.gauges.read()).filter(({ value }) => Number.isFinite(value));
    const caches = [...this.registry.caches].flatMap(
      ([path, { cache }]) => this.guard(path, () => [[path, cache.stats()] as const]) ?? [],
    );
    return { caches, gauges };
  }
}

function isThenable(value: unknown): boolean {
  return typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === 'function';
}
