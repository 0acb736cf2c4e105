import { CurrentCall, type Method, type Site } from '@cacheweave/core';
import { fallback, handleWhen } from 'cockatiel';
import { definePolicy, planned } from '../policy/define-policy';
import { PolicyReporter, kindOf } from '../policy/reporter';
import { checkTargets, type FallbackUse } from './targets';

export const fallbackAspect = definePolicy({
  decorator: 'Fallback',
  kind: 'fallback',
  needed: [],
  check: checkTargets,
  plan: (_, path, site: Site<FallbackUse>) =>
    planned([CurrentCall, PolicyReporter], (isFailure, currentCall, reporter) => (call, self, args) => {
      const { method } = site.options;
      let cause: unknown;
      const failures = handleWhen((error) => isFailure((cause = error)));
      const substitute = () => {
        currentCall.doNotCache();
        const message = `${site.name} failed with ${kindOf(cause)}, so ${method} answers in its place.`;
        reporter.warn('FALLBACK_USED', path, message, site.name);
        // Taken from the instance, so that its own aspects apply. A detached call has only the class.
        const target = Reflect.get((self ?? site.type.prototype) as object, method) as Method;
        return target.apply(self, args);
      };
      return fallback(failures, substitute).execute(call);
    }),
});
