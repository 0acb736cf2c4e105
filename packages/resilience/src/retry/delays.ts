import { LONGEST_WAIT, type Block, type Settings } from '../policy/section';
import type { Conflict } from '../policy/settings';

type RetrySettings = Settings<'retry', 'attempts' | 'delay'>;

/** The wait before a retry, counted from 1, without jitter. */
function fullDelay(settings: RetrySettings, retry: number): number {
  const { delay, delayStep = 0, delayMultiplier = 1, delayMax = Infinity } = settings;
  return Math.min(delay * delayMultiplier ** (retry - 1) + delayStep * (retry - 1), delayMax);
}

export function delayBefore(settings: RetrySettings, retry: number): number {
  return fullDelay(settings, retry) * (1 - (settings.jitter ?? 0) * Math.random());
}

/** A block that says how its delays grow takes no other way from `default`, which it could not unset. */
export function inheritDelays(defaults: Block<'retry'>, own: Block<'retry'>): Block<'retry'> {
  if ((own.delayStep ?? own.delayMultiplier) === undefined) return defaults;
  return { ...defaults, delayStep: undefined, delayMultiplier: undefined };
}

export function conflictingDelays(settings: RetrySettings): Conflict<'retry'>[] {
  const { attempts, delay, delayStep, delayMultiplier, delayMax = Infinity } = settings;
  if (delayStep !== undefined && delayMultiplier !== undefined) {
    const fix = 'keep delayStep for waits that grow evenly, or delayMultiplier for exponential ones.';
    return [{ setting: 'delayMultiplier', message: 'is set beside delayStep.', fix }];
  }
  if (delayMax < delay)
    return [{ setting: 'delayMax', message: 'is shorter than delay.', fix: 'raise it, or lower delay.' }];
  if (fullDelay(settings, attempts) > LONGEST_WAIT)
    return [
      { setting: 'attempts', message: 'lets a wait grow past 24 days.', fix: 'lower it, or set delayMax.' },
    ];
  return [];
}
