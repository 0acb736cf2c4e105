import { Clock, Component } from '@cacheweave/core';

/** The loads that have ended, and their time in all. A batch is one load. */
export interface LoadTime {
  readonly count: number;
  readonly totalMillis: number;
}

/** Every cache depends on this, so it may depend on nothing that needs a cache. */
@Component({ inject: [Clock] })
export class LoadTimes {
  private readonly times = new Map<string, LoadTime>();

  constructor(private readonly clock: Clock) {}

  of(cache: string): LoadTime {
    return this.times.get(cache) ?? { count: 0, totalMillis: 0 };
  }

  measure<T>(cache: string, run: () => T): T {
    const began = this.clock.now();
    const end = () => {
      const { count, totalMillis } = this.of(cache);
      this.times.set(cache, { count: count + 1, totalMillis: totalMillis + this.clock.now() - began });
    };
    let promise: Promise<unknown> | undefined;
    try {
      const result = run();
      if (typeof (result as Partial<PromiseLike<unknown>> | undefined)?.then !== 'function') return result;
      // A query builder runs each time that its `then` is called, so the caller gets the promise that called it.
      promise = Promise.resolve(result);
      return promise as T;
    } finally {
      if (promise) promise.then(end, end);
      else end();
    }
  }
}
