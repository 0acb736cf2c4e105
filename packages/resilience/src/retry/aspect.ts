import { DelegateBackoff, handleWhen, retry, type IRetryBackoffContext } from 'cockatiel';
import { definePolicy, planned } from '../policy/define-policy';
import { pendingSignal } from '../timeout/signal';
import { conflictingDelays, delayBefore, inheritDelays } from './delays';
import { RetryPauses } from './pauses';

export const retryAspect = definePolicy({
  decorator: 'Retry',
  kind: 'retry',
  needed: ['attempts', 'delay'],
  inherit: inheritDelays,
  conflicts: conflictingDelays,
  plan: (settings) =>
    planned([RetryPauses], (isFailure, pauses) => (call) => {
      const signal = pendingSignal();
      let pause: Promise<void> | undefined;
      let lastError: unknown;
      const failures = handleWhen((error) => {
        lastError = error;
        return pauses.mayGoOn(signal) && isFailure(error);
      });
      // cockatiel's timer can be neither cancelled nor put on the application's Clock, so it is told not to wait.
      const backoff = new DelegateBackoff(({ attempt }: IRetryBackoffContext<unknown>) => {
        pause = pauses.wait(delayBefore(settings, attempt), signal);
        return 0;
      });
      return retry(failures, { maxAttempts: settings.attempts, backoff }).execute(async () => {
        if (pause) {
          await pause;
          if (!pauses.mayGoOn(signal)) throw lastError;
        }
        return call();
      });
    }),
});
