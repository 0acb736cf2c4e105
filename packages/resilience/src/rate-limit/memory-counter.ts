import type { Clock } from '@cacheweave/core';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { takePermit, type LimitSettings, type Refusal } from './permits';

const KEY = 'calls';

/** Counts one limiter's calls in this application. A period begins with its first call, as it does in Redis. */
export class MemoryCounter {
  private readonly limiter: RateLimiterMemory;
  private periodEnd = -Infinity;

  constructor(
    private readonly settings: LimitSettings,
    private readonly clock: Clock,
  ) {
    // The library would end its periods by the wall clock, so it is given none, and the application's Clock ends them.
    this.limiter = new RateLimiterMemory({ points: settings.limitForPeriod, duration: 0 });
  }

  async take(): Promise<Refusal> {
    const now = this.clock.now();
    if (now >= this.periodEnd) {
      this.periodEnd = now + this.settings.limitRefreshPeriod;
      // It takes effect at once. Awaiting it would let later calls overtake this one.
      void this.limiter.delete(KEY);
    }
    const timeLeft = this.periodEnd - now;
    return (await takePermit(this.limiter, KEY)) === undefined ? undefined : timeLeft;
  }
}
