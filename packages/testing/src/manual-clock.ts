import { CacheweaveError, Clock, duration, type Duration } from '@cacheweave/core';

/** A clock that moves only when it is told to. Servers such as Redis keep their own time, and so do heartbeats. */
export class ManualClock extends Clock {
  #time = 0;
  /** Earliest first. */
  #timers: { at: number; task: () => void }[] = [];

  override now(): number {
    return this.#time;
  }

  /** It starts at midnight UTC on 1 January 2000. */
  override date(): number {
    return Date.UTC(2000, 0, 1) + this.#time;
  }

  override schedule(delay: number, task: () => void): () => void {
    const timer = { at: this.#time + Math.max(delay, 0), task };
    this.#timers.splice(this.#timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
    return () => (this.#timers = this.#timers.filter((other) => other !== timer));
  }

  /** Moves on by a duration or by milliseconds, running each timer that falls due at its own time. */
  advance(by: Duration | number): void {
    const millis = typeof by === 'number' ? by : duration.safeParse(by).data;
    if (millis === undefined || !(millis >= 0 && millis < Infinity)) {
      const message = `The clock cannot advance by ${by}.`;
      throw new CacheweaveError({
        code: 'INVALID_DURATION',
        message,
        fix: "give a duration such as '10m', or milliseconds.",
      });
    }
    const end = this.#time + millis;
    for (let timer; (timer = this.#timers[0]) && timer.at <= end;) {
      this.#timers.shift();
      this.#time = timer.at;
      timer.task();
    }
    this.#time = end;
  }
}
