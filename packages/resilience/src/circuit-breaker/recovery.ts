import type { Clock } from '@cacheweave/core';
import type { CircuitSettings } from './settings';

/** A circuit from its opening until it closes or opens anew: a wait, and then a few trial calls. */
export class Recovery {
  private successesNeeded: number;
  private places = 0;
  private placesAt: number;

  constructor(
    private readonly settings: CircuitSettings,
    private readonly clock: Clock,
  ) {
    this.successesNeeded = settings.permittedCallsInHalfOpenState;
    this.placesAt = clock.now() + settings.waitDurationInOpenState;
  }

  /** Takes a place for a trial. Places are handed out again after each wait, or trials that hang would keep them for good. */
  admit(): boolean {
    if (this.timeLeft() <= 0) this.places = this.successesNeeded;
    if (this.places === 0) return false;
    this.places--;
    this.placesAt = this.clock.now() + this.settings.waitDurationInOpenState;
    return true;
  }

  /** Gives back the place of a trial that proved nothing. */
  withdraw(): void {
    this.places = Math.min(this.places + 1, this.successesNeeded);
  }

  /** Returns whether that was the last success needed. */
  succeed(): boolean {
    return --this.successesNeeded === 0;
  }

  timeLeft(): number {
    return this.placesAt - this.clock.now();
  }
}
