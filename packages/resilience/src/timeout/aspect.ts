import { CacheweaveError, Clock, CurrentCall } from '@cacheweave/core';
import { TimeoutStrategy, timeout } from 'cockatiel';
import { definePolicy, planned } from '../policy/define-policy';
import { LONGEST_WAIT } from '../policy/section';
import { eitherSignal, pendingSignal, withSignal } from './signal';

// cockatiel's timer cannot follow the application's Clock, so it is set out of reach and a signal ends the race.
const race = timeout(LONGEST_WAIT + 60_000, {
  strategy: TimeoutStrategy.Aggressive,
  abortOnReturn: false,
}).dangerouslyUnref();

function timedOut(method: string, path: string): CacheweaveError {
  return new CacheweaveError({
    code: 'TIMEOUT_EXCEEDED',
    message: `${method} did not end within ${path}.duration. It may still take effect.`,
    fix: 'find what it waits for, or raise the duration.',
  });
}

export const timeoutAspect = definePolicy({
  decorator: 'Timeout',
  kind: 'timeout',
  needed: ['duration'],
  plan: ({ duration }, path, site) =>
    planned([Clock, CurrentCall], (_, clock, currentCall) => async (call) => {
      const deadline = new AbortController();
      const expire = () => deadline.abort(timedOut(site.name, path));
      const cancel = clock.schedule(duration, expire, { keepAlive: true });
      // An outer timeout reaches the method's signal but not this race: a cache between the two may want the result.
      const { signal, detach } = eitherSignal(deadline.signal, pendingSignal());
      const work = withSignal(signal, call);
      try {
        const result = await race.execute(() => work, deadline.signal);
        // A method that answers the abort at once can win the race with half a result.
        deadline.signal.throwIfAborted();
        return result;
      } catch (error) {
        if (!deadline.signal.aborted) throw error;
        currentCall.continuesUntil(work);
        // Whatever the method made of the abort, the caller hears of the timeout.
        throw deadline.signal.reason;
      } finally {
        cancel();
        detach();
      }
    }),
});
