export { CallNotPermittedError } from './call-not-permitted';
export { CircuitBreaker, Fallback, RateLimit, Retry, Timeout } from './decorators';
export { FailurePredicate } from './failure-predicate';
export { timeoutSignal } from './timeout/signal';
