import type { Region } from './region';
import type { Moment, Row } from './slot';

const MAX_FLIGHTS = 100_000;

/** What a follower gets when it should stop waiting and try for itself. */
export const TOO_SLOW = Symbol('too slow');

interface Waiter {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

/** One lookup of one key that is under way, which later callers of that key may wait for. */
export class Flight {
  readonly result: Promise<unknown>;
  private leader!: Waiter;
  private followers: Waiter[] = [];
  private cancelTimer: (() => void) | undefined;
  private readonly region: Region;
  private readonly id: string;

  constructor(
    readonly row: Row,
    readonly began: Moment,
  ) {
    this.result = new Promise((resolve, reject) => (this.leader = { resolve, reject }));
    ({
      region: this.region,
      address: { id: this.id },
    } = row[0] as Row[number]);
    // Loads that never end would otherwise pile up. Forgetting a flight only keeps others from joining it.
    if (this.region.flights.size >= MAX_FLIGHTS) this.region.flights.clear();
    this.region.flights.set(this.id, this);
  }

  /** The flight that a caller of this row may join: one that no write can have overtaken. */
  static joinable(row: Row, now: number): Flight | undefined {
    const [top] = row;
    const flight = top?.region.flights.get(top.address.id);
    if (!top || !flight) return undefined;
    const { mark, time } = flight.began;
    if (now - time >= top.region.loadTimeout || !top.region.peers.vouchesFor(time, now)) return undefined;
    const isWritten = ({ region: { log }, address }: Row[number]) =>
      log.hasKeySince(address.id, mark) || log.hasTagSince(undefined, mark);
    return row.some(isWritten) || flight.row.some(isWritten) ? undefined : flight;
  }

  /** Settles as the flight does, or with `TOO_SLOW` once the flight is `loadTimeout` old. */
  follow(): Promise<unknown> {
    const { clock, loadTimeout, counts } = this.region;
    counts.joined++;
    this.cancelTimer ??= clock.schedule(this.began.time + loadTimeout - clock.now(), () => {
      for (const follower of this.close()) follower.resolve(TOO_SLOW);
    });
    return new Promise((resolve, reject) => this.followers.push({ resolve, reject }));
  }

  /** `share` is asked for the followers' values before any caller resumes and can change the value. */
  land(value: unknown, share: (value: unknown) => () => unknown): void {
    const followers = this.close();
    const next = followers.length > 0 ? share(value) : () => value;
    this.leader.resolve(value);
    for (const follower of followers) follower.resolve(next());
  }

  fail(error: unknown): void {
    for (const waiter of [this.leader, ...this.close()]) waiter.reject(error);
  }

  private close(): Waiter[] {
    this.cancelTimer?.();
    if (this.region.flights.get(this.id) === this) this.region.flights.delete(this.id);
    return this.followers.splice(0);
  }
}
