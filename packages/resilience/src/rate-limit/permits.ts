import { RateLimiterRes, type RateLimiterAbstract } from 'rate-limiter-flexible';
import type { Settings } from '../policy/section';

export type LimitSettings = Settings<'ratelimiter', 'limitForPeriod' | 'limitRefreshPeriod'>;

/** Nothing for a call that may go ahead; otherwise the milliseconds until the period ends. */
export type Refusal = number | undefined;

/** The library rejects both when the limit is reached and when its store fails. This rejects only for the store. */
export async function takePermit(limiter: RateLimiterAbstract, key: string): Promise<Refusal> {
  try {
    await limiter.consume(key);
    return undefined;
  } catch (outcome) {
    if (outcome instanceof RateLimiterRes) return outcome.msBeforeNext;
    throw outcome;
  }
}
