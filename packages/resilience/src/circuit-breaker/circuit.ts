/*
 * cockatiel's breaker watches the closed circuit and decides when it opens. The way back is `Recovery`'s, because
 * cockatiel's reads the wall clock, makes one trial only, and queues every other caller behind it. Each phase is
 * an object of its own, so a call that ends late reports to a phase that is over and changes nothing.
 */
import type { Clock } from '@cacheweave/core';
import { CountBreaker, circuitBreaker, handleWhen, type CircuitBreakerPolicy } from 'cockatiel';
import { CallNotPermittedError } from '../call-not-permitted';
import type { Call } from '../policy/define-policy';
import type { IsFailure } from '../policy/failures';
import type { PolicyReporter } from '../policy/reporter';
import { Recovery } from './recovery';
import type { CircuitSettings } from './settings';

/** cockatiel opens above its threshold, and Kora at it. This is less than one call of the largest window. */
const HAIR = 1e-8;

export class Circuit {
  private phase: CircuitBreakerPolicy | Recovery;

  constructor(
    private readonly path: string,
    private readonly settings: CircuitSettings,
    private readonly isFailure: IsFailure,
    private readonly clock: Clock,
    private readonly reporter: PolicyReporter,
  ) {
    this.phase = this.closed();
  }

  /** Also while it makes its trial calls. */
  get isOpen(): boolean {
    return this.phase instanceof Recovery;
  }

  execute(call: Call, method: string): Promise<unknown> {
    return this.phase instanceof Recovery ? this.trial(this.phase, call, method) : this.phase.execute(call);
  }

  private async trial(recovery: Recovery, call: Call, method: string): Promise<unknown> {
    if (!recovery.admit()) {
      const message = `${method} was not called, because ${this.path} is open after too many failures.`;
      const fix = 'call again later, or add @Fallback above @CircuitBreaker.';
      throw new CallNotPermittedError({ code: 'CIRCUIT_OPEN', message, fix }, recovery.timeLeft());
    }
    let result;
    try {
      result = await call();
    } catch (error) {
      if (!this.counts(error)) recovery.withdraw();
      else if (this.phase === recovery) this.open();
      throw error;
    }
    if (recovery.succeed() && this.phase === recovery) {
      this.phase = this.closed();
      this.reporter.info('CIRCUIT_CLOSED', this.path, `${this.path} has closed: its trial calls succeeded.`);
    }
    return result;
  }

  /** A call that another policy turned away says nothing about the source. */
  private counts(error: unknown): boolean {
    return !(error instanceof CallNotPermittedError) && this.isFailure(error);
  }

  private closed(): CircuitBreakerPolicy {
    const breaker = new CountBreaker({
      size: this.settings.slidingWindowSize,
      minimumNumberOfCalls: this.settings.minimumRequiredCalls,
      threshold: this.settings.failureRateThreshold / 100 - HAIR,
    });
    const failures = handleWhen((error) => this.counts(error));
    const policy = circuitBreaker(failures, { breaker, halfOpenAfter: Infinity });
    policy.onBreak(() => this.open());
    return policy;
  }

  private open(): void {
    this.phase = new Recovery(this.settings, this.clock);
    this.reporter.warn('CIRCUIT_OPENED', this.path, `${this.path} has opened, and refuses calls for now.`);
  }
}
