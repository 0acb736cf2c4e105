import { DefaultComponent } from '@cacheweave/container';
const { hrtime } = process;

/** Node fires a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** The time of this process. Provide a subclass to control it, as `ManualClock` does. */
@DefaultComponent()
export class Clock {
  /** Milliseconds from any fixed start. It never goes back, and is never compared between processes. */
  now(): number {
    // Every hit reads it, and this is a fifth quicker than performance.now().
    const time = hrtime();
    return time[0] * 1e3 + time[1] / 1e6;
  }

  /** Milliseconds since 1970, for schedules alone. */
  date(): number {
    return Date.now();
  }

  /** Runs `task` after `delay` milliseconds, and returns how to cancel it. It lets the process exit, unless told not to. */
  schedule(delay: number, task: () => void, options?: { readonly keepAlive?: boolean }): () => void {
    return startTimer(delay, task, options?.keepAlive ?? false);
  }

  /** As `schedule`, for keeping in step with servers and other processes, whose time a test cannot stop. */
  pace(delay: number, task: () => void): () => void {
    return startTimer(delay, task, false);
  }
}

function startTimer(delay: number, task: () => void, keepAlive: boolean): () => void {
  let timer: NodeJS.Timeout;
  const wait = (left: number) => {
    const next = left > LONGEST_TIMER ? () => wait(left - LONGEST_TIMER) : task;
    timer = setTimeout(next, Math.min(Math.max(left, 0), LONGEST_TIMER));
    if (!keepAlive) timer.unref();
  };
  wait(delay);
  return () => clearTimeout(timer);
}
