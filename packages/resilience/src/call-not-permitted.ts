import { CacheweaveError, type Problem } from '@cacheweave/core';

/** A circuit breaker or a rate limiter turned the call away, and the method has not run. `code` says which. */
export class CallNotPermittedError extends CacheweaveError {
  /** Whole milliseconds after which another call is worth making. */
  readonly retryAfter: number;

  constructor(problem: Problem, retryAfter: number) {
    super(problem);
    this.retryAfter = Math.max(Math.ceil(retryAfter), 0);
  }
}
