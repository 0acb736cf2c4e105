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
import type { Sightings } from './read-batcher';
import { landHit, search, type Lookup } from './search';
import {
  isThenable,
  momentOf,
  rowOf,
  type Address,
  type Found,
  type Layer,
  type Moment,
  type Row,
  type Slot,
} from './slot';
import { takeMark } from './write-log';

/** Gets the rows that no layer had. It gives their values in the same order; or, if it `isSingle`, the one value. */
export interface Loader {
  readonly isSingle: boolean;
  readonly load: (rows: readonly Row[]) => unknown;
}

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
    const heartbeat = this.catchUp();
    if (
      isUnchanged &&
      (heartbeat || this.arbiter >= 0 || this.top.flights.get((addresses[0] as Address).id))
    ) {
      return this.readUnlessChanged(row, load, isUnchanged, heartbeat);
    }
    const loader = { isSingle: true, load };
    return heartbeat
      ? heartbeat.then(() => this.dispatch(row, loader, nextTurn()))
      : this.dispatch(row, loader, nextTurn());
  }

  /** As `read`, for many keys. `load` gives the values of the rows that it gets, in their order. */
  async readAll(
    keys: readonly (readonly Address[])[],
    load: (rows: readonly Row[]) => Promise<unknown[]>,
  ): Promise<unknown[]> {
    const heartbeat = this.catchUp();
    if (heartbeat) await heartbeat;
    const [loader, arrival, began] = [{ isSingle: false, load }, nextTurn(), momentOf(this.top)];
    const led: Flight[] = [];
    const results = keys.map((addresses) => {
      const row = rowOf(this.regions, addresses);
      return (
        this.answer(row, loader, arrival, began) ??
        (led[led.push(new Flight(row, began, this.share)) - 1] as Flight).result
      );
    });
    if (led.length > 0)
      void (this.arbiter < 0 ? this.load(led, loader) : this.fly(led, loader, this.near, 1));
    return Promise.all(results);
  }

  /** What the layers hold for these keys. It loads nothing, and waits for no load. */
  async find(keys: readonly (readonly Address[])[]): Promise<unknown[]> {
    const heartbeat = this.catchUp();
    if (heartbeat) await heartbeat;
    const values: unknown[] = [];
    const lookups = keys.flatMap((addresses, index): Lookup[] => {
      const row = rowOf(this.regions, addresses);
      const found = this.peek(row);
      values[index] = found?.value;
      return found ? [] : [{ row, land: (value) => (values[index] = value) }];
    });
    if (lookups.length > 0)
      await search(lookups, {
        began: momentOf(this.top),
        from: this.near,
        arbiter: undefined,
        mayWait: false,
      });
    return values;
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
      void this.load([flight], { isSingle: true, load: () => value });
      return flight.result;
    }
    this.count('loads', 1);
    draft(row, value);
    keepLocally(row, began, false);
    return value;
  }

  /** After a pause of this process, one heartbeat is cheaper than distrusting all of its memory. */
  private catchUp(): Promise<void> | undefined {
    return this.near > 0 ? this.top.peers.catchUp() : undefined;
  }

  private async readUnlessChanged(
    row: Row,
    load: () => unknown,
    isUnchanged: () => boolean,
    heartbeat: Promise<void> | undefined,
  ): Promise<unknown> {
    const checked = () => {
      if (!isUnchanged()) throw KEY_CHANGED;
      return load();
    };
    try {
      if (heartbeat) await heartbeat;
      return await this.dispatch(row, { isSingle: true, load: checked }, nextTurn());
    } catch (error) {
      if (error !== KEY_CHANGED) throw error;
      this.top.warn(
        'KEY_CHANGED',
        `${KEY_CHANGED.message}, so its result was not cached. Pass each call its own object.`,
      );
      return load();
    }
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

  private dispatch(row: Row, loader: Loader, arrival: number): Promise<unknown> {
    const began = momentOf(this.top);
    const answered = this.answer(row, loader, arrival, began);
    if (answered) return answered;
    const flight = new Flight(row, began, this.share);
    const { layer, address } = row[this.near] ?? {};
    if (layer?.kind !== 'shared' || !address) {
      void this.load([flight], loader);
      return flight.result;
    }
    // The first step of `fly`, taken here so that a hit costs one continuation.
    const { all, from } = layer.read([address.id], this.near > 0);
    void all.then((sightings) => {
      const seen = sightings[from];
      return seen?.found
        ? landHit(flight, seen.found, this.near, began)
        : this.fly([flight], loader, this.near, 1, [seen]);
    });
    return flight.result;
  }

  /** The answer from memory or from a flight that is under way, if there is one. */
  private answer(row: Row, loader: Loader, arrival: number, { time }: Moment): Promise<unknown> | undefined {
    const found = this.peek(row);
    if (found) return Promise.resolve(found.value);
    const underWay = Flight.joinable(row, time);
    if (!underWay?.isOnStack) return underWay && this.follow(underWay, row, loader, arrival);
    // A method that reads its own key would wait for itself.
    return (async () =>
      loader.isSingle ? loader.load([row]) : ((await loader.load([row])) as unknown[])[0])();
  }

  private async follow(flight: Flight, row: Row, loader: Loader, arrival: number): Promise<unknown> {
    let shared: unknown = TRY_AGAIN;
    try {
      shared = await flight.follow(arrival);
    } catch (error) {
      if (error !== KEY_CHANGED) throw error;
    }
    if (shared !== TOO_SLOW && shared !== TRY_AGAIN) return shared;
    const value = await this.dispatch(row, loader, arrival);
    if (shared === TOO_SLOW) flight.relieve(value);
    return value;
  }

  /** Keys that another process is loading are asked for again, apart: waiting for them with leases in hand could deadlock. */
  private async fly(
    flights: readonly Flight[],
    loader: Loader,
    from: number,
    pause: number,
    seen?: Sightings,
  ): Promise<void> {
    const { began } = flights[0] as Flight;
    const { clock, loadTimeout } = this.top;
    const mayWait = clock.now() - began.time < loadTimeout;
    const { missed, waiting } = await search(flights, { began, from, seen, arbiter: this.arbiter, mayWait });
    if (waiting.length > 0) {
      clock.pace(
        pause,
        () => void this.fly(waiting, loader, this.arbiter, Math.min(2 * pause, LONGEST_POLL)),
      );
    }
    if (missed.length > 0) await this.load(missed, loader);
  }

  private async load(flights: readonly Flight[], loader: Loader): Promise<void> {
    const { began } = flights[0] as Flight;
    const rows = flights.map(({ row }) => row);
    this.count('loads', rows.length);
    try {
      const loaded = await Flight.read(flights, () => loader.load(rows));
      const values = loader.isSingle ? [loaded] : (loaded as unknown[]);
      for (let i = 0; i < rows.length; i++) draft(rows[i] as Row, values[i]);
      if (this.arbiter >= 0) await fill(rows, began, false);
      else for (const row of rows) keepLocally(row, began, false);
      for (let i = 0; i < rows.length; i++) flights[i]?.land(values[i], isConfirmed(rows[i] as Row));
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
