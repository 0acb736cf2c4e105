import { checkRepeats } from '../policy/declarations';
import { definePolicy, planned } from '../policy/define-policy';
import { PolicyStates } from '../policy/states';
import { Circuit } from './circuit';
import { NEEDED, conflictingWindow } from './settings';

export const circuitBreakerAspect = definePolicy({
  decorator: 'CircuitBreaker',
  kind: 'circuitbreaker',
  needed: NEEDED,
  conflicts: conflictingWindow,
  check: checkRepeats,
  plan: (settings, path, site) =>
    planned([PolicyStates], (isFailure, states) => {
      const circuit = states.of(
        path,
        (clock, reporter) => new Circuit(path, settings, isFailure, clock, reporter),
      );
      return (call) => circuit.execute(call, site.name);
    }),
});
