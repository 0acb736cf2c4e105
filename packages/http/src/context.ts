import type { Clock } from '@cacheweave/core';
import type { Responses } from './declaration';
import type { Limits } from './options';

/** What all the requests through one middleware, or one route, have in common. */
export interface Context extends Limits {
  readonly cache: Responses;
  readonly clock: Clock;
  /** Logs a failure that must not fail the request. */
  report(consequence: string, error: unknown): void;
}
