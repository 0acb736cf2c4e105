import { Component, DefaultComponent, Tag, all, tagged } from '@cacheweave/container';
import type { SharedStore } from '../contracts/shared-store';

/**
 * Sees loads and store calls as they happen; hits are counted in `stats()` alone. This default does nothing. Provide a
 * subclass to replace it, or several under tags of their own. A method calls `run` once, and gives what that gives.
 */
@DefaultComponent()
export class Telemetry {
  /** `run` may return a promise. In a stack, `cache` is the top one. */
  load<T>(_load: { readonly cache: string; readonly keys: number }, run: () => T): T {
    return run();
  }

  /** The reads that several callers make in one tick are one call, in the context of the first. */
  storeCall<T>(
    _call: { readonly cache: string; readonly layer: string; readonly operation: 'read' | 'write' },
    run: () => Promise<T>,
  ): Promise<T> {
    return run();
  }

  /** What a management port serves as `/metrics`. */
  scrape?(): Promise<{ readonly contentType: string; readonly text: string }>;
}

/** All of the application's, each around the next. */
@Component({ inject: [all(tagged(Telemetry, Tag.Any))] })
export class Observers {
  private readonly ofLoads: readonly Telemetry[];
  private readonly ofStores: readonly Telemetry[];

  constructor(every: readonly Telemetry[]) {
    this.ofLoads = every.filter((each) => each.load !== Telemetry.prototype.load);
    this.ofStores = every.filter((each) => each.storeCall !== Telemetry.prototype.storeCall);
  }

  get watchLoads(): boolean {
    return this.ofLoads.length > 0;
  }

  load(cache: string, keys: number, run: () => unknown): unknown {
    return this.ofLoads.reduceRight((inner, each) => () => each.load({ cache, keys }, inner), run)();
  }

  watch(store: SharedStore, cache: string, layer: string): SharedStore {
    if (this.ofStores.length === 0) return store;
    const call = async <T>(operation: 'read' | 'write', run: () => Promise<T>) =>
      this.ofStores.reduceRight(
        (inner, each) => () => each.storeCall({ cache, layer, operation }, inner),
        run,
      )();
    const { kind, isSharded, maxRecordSize, ttlResolution } = store;
    return {
      ...{
        kind,
        isSharded,
        maxRecordSize,
        ttlResolution,
        scan: store.scan?.bind(store),
        queue: store.queue?.bind(store),
      },
      get identity() {
        return store.identity;
      },
      read: (keys, options) => call('read', () => store.read(keys, options)),
      write: (...batches) => call('write', () => store.write(...batches)),
    };
  }
}
