import { Gauges } from '@cacheweave/core';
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
    planned([PolicyStates, Gauges], (isFailure, states, gauges) => {
      const circuit = states.of(
        path,
        (clock, reporter) => new Circuit(path, settings, isFailure, clock, reporter),
      );
      gauges.add('breakerOpen', path, () => Number(circuit.isOpen));
      return (call) => circuit.execute(call, site.name);
    }),
});
