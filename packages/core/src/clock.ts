import { DefaultComponent } from '@cacheweave/container';
import { performance } from 'node:perf_hooks';

/** Node fires a longer timer at once. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** The time of this process. Provide a subclass to control it, as `ManualClock` does. */
@DefaultComponent()
export class Clock {
  /** Milliseconds from any fixed start. It never goes back, and is never compared between processes. */
  now(): number {
    return performance.now();
  }

  /** Runs `task` after `delay` milliseconds without keeping the process alive. Returns how to cancel it. */
  schedule(delay: number, task: () => void): () => void {
    let timer: NodeJS.Timeout;
    const wait = (left: number) => {
      const next = left > LONGEST_TIMER ? () => wait(left - LONGEST_TIMER) : task;
      timer = setTimeout(next, Math.min(Math.max(left, 0), LONGEST_TIMER)).unref();
    };
    wait(delay);
    return () => clearTimeout(timer);
  }
}
