import type { Region } from './region';
import type { Moment, Row, Slot } from './slot';

/** What a follower gets when the flight cannot answer for it, and when it has waited long enough. */
export const TRY_AGAIN = Symbol('try again');
export const TOO_SLOW = Symbol('too slow');

/** Orders calls and the reading of flights within this process. */
let turn = 0;

export function nextTurn(): number {
  return ++turn;
}

interface Waiter {
  resolve(value: unknown): void;
  reject(error: unknown): void;
}

interface Follower extends Waiter {
  readonly arrival: number;
  /** The process could vouch, as the follower joined, that it had heard of every write. */
  readonly isVouched: boolean;
}

const NOBODY: readonly Follower[] = [];

/** Makes each follower's value from the leader's. */
export type Share = (value: unknown) => () => unknown;

/** One lookup of one key that is under way, which later callers of that key may wait for. */
export class Flight {
  readonly result: Promise<unknown>;
  /** Whoever called before this turn called before the flight's value was read. */
  private readAt = nextTurn();
  /** Its method is running at this very moment, so a caller of the key is the method itself. */
  isOnStack = false;
  private leader!: Waiter;
  private followers: Follower[] | undefined;
  private cancelTimer: (() => void) | undefined;
  private readonly region: Region;
  readonly id: string;

  constructor(
    readonly row: Row,
    readonly began: Moment,
    private readonly share: Share,
    isJoinable = true,
  ) {
    this.result = new Promise((resolve, reject) => (this.leader = { resolve, reject }));
    ({
      region: this.region,
      address: { id: this.id },
    } = row[0] as Slot);
    if (isJoinable) this.region.flights.add(this);
  }

  /** The flight that a caller of this row may wait for: one that no write is known to have overtaken. */
  static joinable(row: Row, now: number): Flight | undefined {
    const { region, address } = row[0] as Slot;
    const flight = region.flights.get(address.id);
    if (!flight || flight.isOnStack) return flight;
    const { mark, time } = flight.began;
    if (now - time >= region.loadTimeout || !(region.isStrict || region.vouchesFor(time, now)))
      return undefined;
    const isWritten = (slot: Slot) => slot.region.log.hasWriteSince(slot.address.id, undefined, mark);
    return row.some(isWritten) || flight.row.some(isWritten) ? undefined : flight;
  }

  /** Runs the method for some flights. */
  static read(flights: readonly Flight[], method: () => unknown): unknown {
    for (const flight of flights) {
      flight.readAt = nextTurn();
      flight.isOnStack = true;
    }
    try {
      return method();
    } finally {
      for (const flight of flights) flight.isOnStack = false;
    }
  }

  /** Settles as the flight does, or gives `TRY_AGAIN`, or `TOO_SLOW` once the flight is `loadTimeout` old. */
  follow(arrival: number): Promise<unknown> {
    const { region } = this;
    const now = region.clock.now();
    const giveUp = () => {
      region.warn(
        'LOAD_SLOW',
        'A load has taken longer than loadTimeout, so those who waited for it load again.',
      );
      for (const follower of this.close()) follower.resolve(TOO_SLOW);
    };
    this.cancelTimer ??= region.clock.schedule(this.began.time + region.loadTimeout - now, giveUp, {
      keepAlive: region.loadTimeout < Infinity,
    });
    const isVouched = region.vouchesFor(this.began.time, now);
    return new Promise((resolve, reject) =>
      (this.followers ??= []).push({ resolve, reject, arrival, isVouched }),
    );
  }

  /**
   * Followers get their values before any caller resumes and can change it. In a strict cache, one who came
   * after the value was read gets it only if it `isConfirmed`: a write may have been under way as it was read.
   */
  land(value: unknown, isConfirmed: boolean): void {
    const followers = this.close();
    this.leader.resolve(value);
    if (followers.length === 0) return;
    const next = this.share(value);
    for (const follower of followers) {
      const mayHave =
        !this.region.isStrict || follower.arrival < this.readAt || (isConfirmed && follower.isVouched);
      if (mayHave) this.region.counts.joined++;
      follower.resolve(mayHave ? next() : TRY_AGAIN);
    }
  }

  /** Gives the leader the answer of a later load, since its own may never end. */
  relieve(value: unknown): void {
    this.leader.resolve(this.share(value)());
  }

  fail(error: unknown): void {
    for (const waiter of [this.leader, ...this.close()]) waiter.reject(error);
  }

  private close(): readonly Follower[] {
    this.cancelTimer?.();
    this.region.flights.remove(this);
    const followers = this.followers ?? NOBODY;
    this.followers = undefined;
    return followers;
  }
}
