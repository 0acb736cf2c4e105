import { circuitBreakerAspect } from './circuit-breaker/aspect';
import type { AnyMethod, FallbackFit, PolicyDecorator } from './decorator-types';
import { fallbackAspect } from './fallback/aspect';
import { DEFAULT } from './policy/section';
import { rateLimitAspect } from './rate-limit/aspect';
import { retryAspect } from './retry/aspect';
import { timeoutAspect } from './timeout/aspect';

/** Runs the method again when it fails, as `resilient.retry.<name>` says. The caller gets the last error. */
export function Retry<This, M extends AnyMethod>(name: string): PolicyDecorator<This, M> {
  return retryAspect({ name }) as PolicyDecorator<This, M>;
}

/** Stops waiting for the method after `resilient.timeout.<name>.duration`, and aborts its {@link timeoutSignal}. */
export function Timeout<This, M extends AnyMethod>(name: string): PolicyDecorator<This, M> {
  return timeoutAspect({ name }) as PolicyDecorator<This, M>;
}

/** Refuses calls for a while once too many have failed, as `resilient.circuitbreaker.<name>` says. */
export function CircuitBreaker<This, M extends AnyMethod>(name: string): PolicyDecorator<This, M> {
  return circuitBreakerAspect({ name }) as PolicyDecorator<This, M>;
}

/** Refuses the calls that go beyond the limit of `resilient.ratelimiter.<name>`. */
export function RateLimit<This, M extends AnyMethod>(name: string): PolicyDecorator<This, M> {
  return rateLimitAspect({ name }) as PolicyDecorator<This, M>;
}

/**
 * When the method fails, answers with another method of its class, which gets the same arguments. No cache
 * around the call stores that answer. `name` chooses `resilient.fallback.<name>`.
 */
export function Fallback<This, M extends AnyMethod, Name extends string>(
  method: Name,
  options?: { readonly name?: string },
): PolicyDecorator<This, M, FallbackFit<This, M, Name>> {
  const use = { name: options?.name ?? DEFAULT, method, options };
  return fallbackAspect(use) as PolicyDecorator<This, M, FallbackFit<This, M, Name>>;
}
