import { AsyncLocalStorage } from 'node:async_hooks';
import { setMaxListeners } from 'node:events';

const storage = new AsyncLocalStorage<AbortSignal>();

/**
 * The signal of the `@Timeout` around the running code, however deep; nothing where there is none. It is aborted
 * when the time is up, with the caller's error as its reason, and stays as it is once the method has returned.
 */
export function timeoutSignal(): AbortSignal | undefined {
  return storage.getStore();
}

/**
 * The timeout that a call which begins now must heed. One that has already expired does not bind it: the call may
 * be cleaning up, or come from a timer or a pool that inherited the expired signal for good.
 */
export function pendingSignal(): AbortSignal | undefined {
  const signal = timeoutSignal();
  return signal?.aborted ? undefined : signal;
}

export function withSignal<T>(signal: AbortSignal, work: () => T): T {
  return storage.run(signal, work);
}

/** As `AbortSignal.any`, but it can be detached from `outer`, which may outlive any number of calls. */
export function eitherSignal(
  own: AbortSignal,
  outer: AbortSignal | undefined,
): { signal: AbortSignal; detach: () => void } {
  const either = new AbortController();
  // Any number of nested calls may listen at once, and Node would take the eleventh for a leak.
  setMaxListeners(0, either.signal);
  const follow = ({ target }: Event) => either.abort((target as AbortSignal).reason);
  own.addEventListener('abort', follow);
  outer?.addEventListener('abort', follow);
  return { signal: either.signal, detach: () => outer?.removeEventListener('abort', follow) };
}
