import { Cron } from 'croner';
import type { Clock } from '../clock';
import type { Region } from '../engine/region';
import { newMarker, stampOf } from '../engine/record';

/** How far apart two machines' dates may be before both do the same work. */
const CLAIM_TIME = 5 * 60_000;

/** Gives the first moment after a date, in milliseconds since 1970. */
export type Timetable = (after: number) => number;

/** At the multiples of the period, so that all processes agree on the moments, however they were started. */
export function everyTimetable(period: number): Timetable {
  return (after) => (Math.floor(after / period) + 1) * period;
}

/** Throws if the expression or the time zone is not valid. */
export function cronTimetable(expression: string, timezone: string): Timetable {
  const cron = new Cron(expression, { timezone });
  const timetable = (after: number) => cron.nextRun(new Date(after))?.getTime() ?? Infinity;
  if (timetable(0) === Infinity) throw new Error('it never comes');
  return timetable;
}

/** Runs `task` at each moment, but not while it is still running. Returns how to stop. `task` never rejects. */
export function follow(
  timetable: Timetable,
  clock: Clock,
  task: (moment: number) => Promise<unknown>,
): () => void {
  let isRunning = false;
  let cancel: (() => void) | undefined;
  const plan = (after: number) => {
    const moment = timetable(after);
    if (moment === Infinity) return;
    cancel = clock.schedule(moment - clock.date(), () => {
      plan(Math.max(moment, clock.date()));
      if (isRunning) return;
      isRunning = true;
      void task(moment).finally(() => (isRunning = false));
    });
  };
  plan(clock.date());
  return () => cancel?.();
}

/** Whether this process is the one to do a job: the first to ask a shared layer. Nothing if that has failed. */
export async function isElected(region: Region, job: string): Promise<boolean | undefined> {
  const layer = region.layers.at(-1);
  if (layer?.kind !== 'shared') return true;
  const record = newMarker();
  const stamps = await layer.apply((keys) => ({ op: 'add', key: keys.job(job), record, ttl: CLAIM_TIME }));
  return stamps && stamps[0] === stampOf(record);
}
