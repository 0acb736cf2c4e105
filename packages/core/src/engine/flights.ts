import type { Flight } from './flight';

const MAX_FLIGHTS = 100_000;

/** The flights of one cache, by id. The first needs no Map: filling and emptying one allocates a new table each time. */
export class Flights {
  private only: Flight | undefined;
  private readonly others = new Map<string, Flight>();

  get(id: string): Flight | undefined {
    if (this.only?.id === id) return this.only;
    return this.others.size > 0 ? this.others.get(id) : undefined;
  }

  add(flight: Flight): void {
    const { only, others } = this;
    if (only ? only.id === flight.id : others.size === 0) this.only = flight;
    else {
      // Loads that never end would otherwise pile up. Forgetting a flight only keeps others from joining it.
      if (others.size >= MAX_FLIGHTS) others.clear();
      others.set(flight.id, flight);
    }
  }

  remove(flight: Flight): void {
    if (this.only === flight) this.only = undefined;
    else if (this.others.get(flight.id) === flight) this.others.delete(flight.id);
  }
}
