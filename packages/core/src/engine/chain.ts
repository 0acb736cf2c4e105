/*
 * The read path. Stacked decorators, a layered cache and the direct API all read through a chain: the layers
 * of one or more caches, top first. A hit in the leading memory layers is answered at once. Everything else
 * becomes a flight, which asks the remaining layers, takes their tickets, loads, and fills what it passed.
 */
import type { Isolation } from '../contracts/local-store';
import { handOut, keep } from '../values/isolation';
import { discard, draft, keepLocally, offer } from './drafting';
import { Flight, TOO_SLOW } from './flight';
import type { Region } from './region';
import type { Address, Found, Layer, Moment, Row, Slot } from './slot';
import { takeMark } from './write-log';

/** Gets the rows that no layer had, and gives their values in the same order. */
export type Loader = (rows: readonly Row[]) => unknown[] | Promise<unknown[]>;

interface Lookup {
  readonly row: Row;
  land(found: Pick<Found, 'value'> | undefined): void;
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | undefined)?.then === 'function';
}

export function rowOf(regions: readonly Region[], addresses: readonly Address[]): Row {
  return regions.flatMap((region, i) =>
    region.layers.map((layer) => ({ region, layer, address: addresses[i] as Address })),
  );
}

export function momentOf({ clock }: Region): Moment {
  return { mark: takeMark(), time: clock.now() };
}

export class Chain {
  private readonly top: Region;
  private readonly layers: readonly Layer[];
  /** How many layers at the top are in memory. */
  private readonly near: number;
  private readonly isolation: Isolation;

  /** Every region must be open. */
  constructor(private readonly regions: readonly Region[]) {
    this.top = regions[0] as Region;
    this.layers = regions.flatMap((region) => region.layers);
    const firstShared = this.layers.findIndex((layer) => layer.kind === 'shared');
    this.near = firstShared < 0 ? this.layers.length : firstShared;
    // A hit from a shared store is each caller's own object, so it stays that for callers who share a flight.
    this.isolation = this.layers.find((layer) => layer.kind === 'local')?.store.isolation ?? 'copy';
  }

  /** The value of one key, loaded if no layer has it. `addresses` has the key for each region. */
  read(addresses: readonly Address[], load: () => unknown): Promise<unknown> {
    const row = rowOf(this.regions, addresses);
    return this.whenCurrent(() => this.dispatch([row], async () => [await load()])[0] as Promise<unknown>);
  }

  /** As `read`, for many keys and one loader. */
  readAll(keys: readonly (readonly Address[])[], load: Loader): Promise<unknown[]> {
    const rows = keys.map((addresses) => rowOf(this.regions, addresses));
    return this.whenCurrent(() => Promise.all(this.dispatch(rows, load)));
  }

  /** What the layers hold for these keys. It loads nothing, and waits for no load. */
  find(keys: readonly (readonly Address[])[]): Promise<(Pick<Found, 'value'> | undefined)[]> {
    return this.whenCurrent(async () => {
      const rows = keys.map((addresses) => rowOf(this.regions, addresses));
      const results: (Pick<Found, 'value'> | undefined)[] = rows.map((row) => this.peek(row));
      const lookups = rows.flatMap((row, i): Lookup[] =>
        results[i] ? [] : [{ row, land: (found) => (results[i] = found) }],
      );
      await this.search(lookups, momentOf(this.top), false);
      return results;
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
      const flight = new Flight(row, began);
      void this.fly([flight], began, async () => [await value]);
      return flight.result;
    }
    this.count('loads', 1);
    draft(row, value);
    keepLocally(row, began);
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
        keepLocally(above, { mark: takeMark(), time: found.since ?? this.top.clock.now() });
      }
      return found;
    }
    return undefined;
  }

  private dispatch(rows: readonly Row[], load: Loader): Promise<unknown>[] {
    const began = momentOf(this.top);
    const led: Flight[] = [];
    const results = rows.map((row) => {
      const found = this.peek(row);
      if (found) return Promise.resolve(found.value);
      const underWay = Flight.joinable(row, began.time);
      if (underWay) return this.follow(underWay, row, load);
      const flight = new Flight(row, began);
      led.push(flight);
      return flight.result;
    });
    if (led.length > 0) void this.fly(led, began, load);
    return results;
  }

  private async follow(flight: Flight, row: Row, load: Loader): Promise<unknown> {
    const shared = await flight.follow();
    if (shared !== TOO_SLOW) return shared;
    const [value] = await Promise.all(this.dispatch([row], load));
    // The slow load may never end, and this later answer is as good for its caller.
    flight.land(this.share(value)(), this.share);
    return value;
  }

  private async fly(flights: readonly Flight[], began: Moment, load: Loader): Promise<void> {
    let open: readonly Lookup[] = flights.map((flight) => ({
      row: flight.row,
      land: (found) => flight.land(found?.value, this.share),
    }));
    try {
      if (this.near < this.layers.length) open = await this.search(open, began, true);
      if (open.length === 0) return;
      const rows = open.map(({ row }) => row);
      this.count('loads', rows.length);
      const values = await load(rows);
      rows.forEach((row, index) => draft(row, values[index]));
      await this.fill(rows, began);
      open.forEach((lookup, index) => lookup.land({ value: values[index] }));
    } catch (error) {
      this.count('loadFailures', open.length);
      const rows = open.map(({ row }) => row);
      rows.forEach(discard);
      await this.fill(rows, began);
      for (const flight of flights) flight.fail(error);
    }
  }

  /** Asks the layers below the leading memory ones, lands what they have, and returns the rest. */
  private async search(
    lookups: readonly Lookup[],
    began: Moment,
    willLoad: boolean,
  ): Promise<readonly Lookup[]> {
    let open = lookups;
    for (let depth = this.near; depth < this.layers.length && open.length > 0; depth++) {
      const layer = this.layers[depth] as Layer;
      const ids = open.map(({ row }) => (row[depth] as Slot).address.id);
      const found =
        layer.kind === 'local' ? ids.map((id) => layer.read(id)) : await layer.read(ids, depth > 0);
      if (!found) continue;
      const hits = open.flatMap((lookup, i) =>
        found[i] ? { lookup, hit: found[i], above: lookup.row.slice(0, depth) } : [],
      );
      for (const { above, hit } of hits) draft(above, hit.value, hit.expiresAt);
      const time = hits.reduce((oldest, { hit }) => Math.min(oldest, hit.since ?? oldest), began.time);
      if (depth > 0)
        await this.fill(
          hits.map(({ above }) => above),
          { ...began, time },
        );
      for (const { lookup, hit } of hits) lookup.land(hit);
      open = open.filter((_, index) => !found[index]);
      if (layer.kind === 'shared' && open.length > 0 && (willLoad || depth < this.layers.length - 1)) {
        const slots = open.map(({ row }) => row[depth] as Slot);
        await layer.reserve(
          slots,
          slots.map(({ address }) => address.id),
        );
      }
    }
    return open;
  }

  /** Bottom first, so that a layer which refuses a value keeps it out of those above. */
  private async fill(rows: readonly Row[], began: Moment): Promise<void> {
    for (const { layer } of rows[0]?.toReversed() ?? []) {
      if (layer.kind === 'shared') await layer.cancel(await offer(layer, rows, false));
    }
    for (const row of rows) keepLocally(row, began);
  }

  private readonly share = (value: unknown): (() => unknown) => {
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
