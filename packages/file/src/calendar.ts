import type { Clock } from '@cacheweave/core';
import { NEVER } from './rows';

/** Milliseconds. Time servers make corrections of less than this. */
const TOLERANCE = 1000;

/** The host's date, which alone can time a record across restarts, and which can be set back. */
export class Calendar {
  /** How far the date was ahead of the process's own clock when it was last asked. */
  private lead = -Infinity;

  constructor(private readonly clock: Clock) {}

  get date(): number {
    return Math.min(Math.max(Math.floor(this.clock.date()), 0), NEVER - 1);
  }

  /** Whether the date has gone back since the last write, which was at `latest`, or since this was last asked. */
  isSetBack(latest: number): boolean {
    // In this order, a stall between the two readings looks like no step back now, nor the next time.
    const [date, lead] = [this.date, this.lead];
    const after = this.clock.now();
    this.lead = date - after;
    return (
      date < latest - TOLERANCE || (this.lead < lead - TOLERANCE && this.date - after < lead - TOLERANCE)
    );
  }
}
