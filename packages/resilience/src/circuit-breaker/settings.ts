import type { Settings } from '../policy/section';
import type { Conflict } from '../policy/settings';

export const NEEDED = [
  'slidingWindowSize',
  'minimumRequiredCalls',
  'failureRateThreshold',
  'waitDurationInOpenState',
  'permittedCallsInHalfOpenState',
] as const;

export type CircuitSettings = Settings<'circuitbreaker', (typeof NEEDED)[number]>;

export function conflictingWindow(settings: CircuitSettings): Conflict<'circuitbreaker'>[] {
  if (settings.minimumRequiredCalls <= settings.slidingWindowSize) return [];
  const message = 'is more than slidingWindowSize, so the circuit could never open.';
  return [{ setting: 'minimumRequiredCalls', message, fix: 'lower it, or raise slidingWindowSize.' }];
}
