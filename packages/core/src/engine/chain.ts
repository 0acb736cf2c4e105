/*
 * The read path. Stacked decorators, a layered cache and the direct API all read through a chain: the layers
 * of one or more caches, top first. A hit in the leading memory layers is answered at once. Everything else
 * becomes a flight, which asks the remaining layers, takes their tickets, loads, and fills what it passed.
 */
import type { Isolation } from '../contracts/local-store';
import { handOut, keep } from '../values/isolation';
import { discard, draft, fill, isConfirmed, keepLocally } from './drafting';
import { Flight, TOO_SLOW, TRY_AGAIN, nextTurn, type Share } from './flight';
import type { Region } from './region';
import { search, type Lookup } from './search';
import {
  isThenable,
  momentOf,
  rowOf,
  type Address,
  type Found,
  type Layer,
  type Row,
  type Slot,
} from './slot';
import { takeMark } from './write-log';

/** Gets the rows that no layer had, and gives their values in the same order. */
export type Loader = (rows: readonly Row[]) => Promise<unknown[]>;

/** What a loader throws if its arguments no longer give the key. Those who shared its flight try again. */
export const KEY_CHANGED = new Error('The arguments were changed while the call waited for the cache');

const LONGEST_POLL = 50;

export class Chain {
  private readonly top: Region;
  private readonly layers: readonly Layer[];
  /** How many layers at the top are in memory. */
  private readonly near: number;
  private readonly arbiter: number;
  private readonly isolation: Isolation;

  /** Every region must be open. */
  constructor(private readonly regions: readonly Region[]) {
    this.top = regions[0] as Region;
    this.layers = regions.flatMap((region) => region.layers);
    const firstShared = this.layers.findIndex((layer) => layer.kind === 'shared');
    this.near = firstShared < 0 ? this.layers.length : firstShared;
    this.arbiter = this.layers.findLastIndex((layer) => layer.kind === 'shared');
    // A hit from a shared store is each caller's own object, so it stays that for callers who share a flight.
    this.isolation = this.layers.find((layer) => layer.kind === 'local')?.store.isolation ?? 'copy';
  }

  /**
   * The value of one key, loaded if no layer has it. `addresses` has the key for each region. The load may
   * start later than the call, so `isUnchanged` is asked then whether the arguments still give these keys.
   */
  read(addresses: readonly Address[], load: () => unknown, isUnchanged?: () => boolean): Promise<unknown> {
    const row = rowOf(this.regions, addresses);
    let isLate = false;
    const loader = async () => {
      if (isLate && isUnchanged?.() === false) throw KEY_CHANGED;
      return [await load()];
    };
    const result = this.whenCurrent(() => this.dispatch([row], loader)[0] as Promise<unknown>);
    isLate = true;
    if (!isUnchanged) return result;
    return result.catch((error: unknown) => {
      if (error !== KEY_CHANGED) throw error;
      this.top.warn(
        'KEY_CHANGED',
        `${KEY_CHANGED.message}, so its result was not cached. Pass each call its own object.`,
      );
      return load();
    });
  }

  /** As `read`, for many keys and one loader. */
  readAll(keys: readonly (readonly Address[])[], load: Loader): Promise<unknown[]> {
    const rows = keys.map((addresses) => rowOf(this.regions, addresses));
    return this.whenCurrent(() => Promise.all(this.dispatch(rows, load)));
  }

  /** What the layers hold for these keys. It loads nothing, and waits for no load. */
  find(keys: readonly (readonly Address[])[]): Promise<unknown[]> {
    return this.whenCurrent(async () => {
      const values: unknown[] = [];
      const lookups = keys.flatMap((addresses, index): Lookup[] => {
        const row = rowOf(this.regions, addresses);
        const found = this.peek(row);
        values[index] = found?.value;
        return found ? [] : [{ row, land: (value) => (values[index] = value) }];
      });
      await search(lookups, {
        began: momentOf(this.top),
        from: this.near,
        arbiter: undefined,
        mayWait: false,
      });
      return values;
    });
  }

  /**
   * As `read`, on memory alone and without a promise, unless `load` gives one. `mayHit` is false while it is
   * not known which of the two the caller expects.
   */
  readNow(addresses: readonly Address[], load: () => unknown, mayHit: boolean): unknown {
    const row = rowOf(this.regions, addresses);
    const found = this.peek(row, mayHit);
    if (found) return found.value;
    const began = momentOf(this.top);
    let value: unknown;
    try {
      value = load();
    } catch (error) {
      this.count('loads', 1);
      this.count('loadFailures', 1);
      throw error;
    }
    if (isThenable(value)) {
      const flight = new Flight(row, began, this.share);
      void this.load([flight], async () => [await value]);
      return flight.result;
    }
    this.count('loads', 1);
    draft(row, value);
    keepLocally(row, began, false);
    return value;
  }

  /** After a pause of this process, one heartbeat is cheaper than distrusting all of its memory. */
  private whenCurrent<T>(read: () => Promise<T>): Promise<T> {
    const heartbeat = this.near > 0 ? this.top.peers.catchUp() : undefined;
    return heartbeat ? heartbeat.then(read) : read();
  }

  private peek(row: Row, mayHit = true): Found | undefined {
    for (let depth = 0; depth < this.near; depth++) {
      const { layer, address } = row[depth] as Slot;
      const found = layer.kind === 'local' ? layer.read(address.id, mayHit) : undefined;
      if (!found) continue;
      if (depth > 0) {
        const above = row.slice(0, depth);
        draft(above, found.value, found.expiresAt);
        keepLocally(above, { mark: takeMark(), time: found.since ?? this.top.clock.now() }, true);
      }
      return found;
    }
    return undefined;
  }

  private dispatch(rows: readonly Row[], load: Loader, arrival = nextTurn()): Promise<unknown>[] {
    const began = momentOf(this.top);
    const led: Flight[] = [];
    const results = rows.map((row) => {
      const found = this.peek(row);
      if (found) return Promise.resolve(found.value);
      const underWay = Flight.joinable(row, began.time);
      // A method that reads its own key would wait for itself.
      if (underWay?.isOnStack) return load([row]).then(([value]) => value);
      if (underWay) return this.follow(underWay, row, load, arrival);
      const flight = new Flight(row, began, this.share);
      led.push(flight);
      return flight.result;
    });
    if (led.length > 0) void (this.arbiter < 0 ? this.load(led, load) : this.fly(led, load, this.near, 1));
    return results;
  }

  private async follow(flight: Flight, row: Row, load: Loader, arrival: number): Promise<unknown> {
    const shared = await flight.follow(arrival).catch((error: unknown) => {
      if (error === KEY_CHANGED) return TRY_AGAIN;
      throw error;
    });
    if (shared !== TOO_SLOW && shared !== TRY_AGAIN) return shared;
    const [value] = await Promise.all(this.dispatch([row], load, arrival));
    if (shared === TOO_SLOW) flight.relieve(value);
    return value;
  }

  /** Keys that another process is loading are asked for again, apart: waiting for them with leases in hand could deadlock. */
  private async fly(flights: readonly Flight[], load: Loader, from: number, pause: number): Promise<void> {
    const { began } = flights[0] as Flight;
    const { clock, loadTimeout } = this.top;
    const mayWait = clock.now() - began.time < loadTimeout;
    const { missed, waiting } = await search(flights, { began, from, arbiter: this.arbiter, mayWait });
    if (waiting.length > 0) {
      clock.pace(pause, () => void this.fly(waiting, load, this.arbiter, Math.min(2 * pause, LONGEST_POLL)));
    }
    if (missed.length > 0) await this.load(missed, load);
  }

  private async load(flights: readonly Flight[], load: Loader): Promise<void> {
    const { began } = flights[0] as Flight;
    const rows = flights.map(({ row }) => row);
    this.count('loads', rows.length);
    try {
      for (const flight of flights) Object.assign(flight, { readAt: nextTurn(), isOnStack: true });
      const loading = load(rows);
      for (const flight of flights) flight.isOnStack = false;
      const values = await loading;
      rows.forEach((row, index) => draft(row, values[index]));
      await fill(rows, began, false);
      flights.forEach((flight, index) => flight.land(values[index], isConfirmed(flight.row)));
    } catch (error) {
      if (error !== KEY_CHANGED) this.count('loadFailures', rows.length);
      rows.forEach(discard);
      await fill(rows, began, false);
      for (const flight of flights) flight.fail(error);
    }
  }

  private readonly share: Share = (value) => {
    try {
      const kept = keep(value, this.isolation, this.top.codec);
      handOut(kept);
      return () => handOut(kept);
    } catch {
      // It cannot be copied, which was reported when it was not stored.
      return () => value;
    }
  };

  private count(what: 'loads' | 'loadFailures', keys: number): void {
    for (const region of this.regions) region.counts[what] += keys;
  }
}
