import { CacheweaveError } from '@cacheweave/config';
import type { SharedStore } from '../contracts/shared-store';
import { reasonOf } from '../reporter';
import type { Expiry } from './expiry';
import type { Invalidation } from './invalidation';
import { KeyLayout } from './key-layout';
import type { Region } from './region';
import { SharedReader } from './shared-reader';
import { SharedWriter, type Body, type Offer } from './shared-writer';
import { isNothing, type Found, type Slot } from './slot';
import type { LayerStats } from './stats';

export interface SharedSettings {
  readonly name: string;
  readonly expiry: Expiry;
  readonly namespace: string;
  readonly keyPrefix: string;
  readonly schemaVersion: string;
  readonly maxValueSize: number;
  /** How long a marker waits for the load or the put that it stands for. */
  readonly ticketTtl: number;
}

/** The stamps that were in the store before the source was touched. */
export interface Ticket {
  /** Of the key's own record; nothing where the key was not known yet. */
  readonly stamp: string | undefined;
  readonly isOwnMarker: boolean;
  readonly generation: string;
  readonly watched: readonly (readonly [key: string, stamp: string | undefined])[];
}

/** A layer in a store that other processes share. Its failures end here: they are counted, and become misses. */
export class SharedLayer {
  readonly kind = 'shared';
  readonly name: string;
  readonly expiry: Expiry;
  /** Invalidations that have not reached the store yet. While there are any, what it holds may be stale. */
  debts = 0;
  private hits = 0;
  private misses = 0;
  private errors = 0;
  private readonly reader: SharedReader;
  private readonly writer: SharedWriter;

  constructor(
    store: SharedStore,
    private readonly settings: SharedSettings,
    private readonly region: Region,
  ) {
    ({ name: this.name, expiry: this.expiry } = settings);
    const keys = new KeyLayout(settings.namespace, settings.keyPrefix);
    this.reader = new SharedReader(store, keys, settings, region);
    this.writer = new SharedWriter(store, keys, settings, region);
  }

  /** Returns nothing if the store could not be asked. */
  async read(ids: readonly string[], withExpiry: boolean): Promise<(Found | undefined)[] | undefined> {
    const found = this.debts > 0 ? undefined : await this.attempt(this.reader.read(ids, withExpiry));
    const hits = found?.filter(Boolean).length ?? 0;
    this.hits += hits;
    this.misses += ids.length - hits;
    return found;
  }

  /** Gives each slot a ticket, if the store answers. `ids` has a gap where a key is not known yet. */
  async reserve(slots: readonly Slot[], ids: readonly (string | undefined)[]): Promise<void> {
    const tickets = this.debts > 0 ? undefined : await this.attempt(this.writer.reserve(ids));
    slots.forEach((slot, index) => (slot.ticket = tickets?.[index]));
  }

  formOf(value: unknown, deadline: number): Body {
    if (isNothing(value))
      return { kind: value === null ? 'null' : 'undefined', bytes: Buffer.alloc(0), deadline };
    const bytes = this.region.codec.encode(value);
    const { maxValueSize } = this.settings;
    if (bytes.length <= maxValueSize) return { kind: 'value', bytes, deadline };
    const message = `the value takes ${bytes.length} bytes, and maxValueSize is ${maxValueSize}.`;
    throw new CacheweaveError({
      code: 'VALUE_NOT_STORABLE',
      message,
      fix: 'raise maxValueSize, or cache less at once.',
    });
  }

  /** For each slot: stored, refused because a write overtook it, or nothing if the store was not asked or did not say. */
  async commit(slots: readonly Slot[], isWrite: boolean): Promise<(boolean | undefined)[]> {
    const offered = this.debts > 0 ? [] : slots.filter(({ ticket, draft }) => ticket && draft);
    const offers = offered.map(({ address, ticket, draft }) => ({ id: address.id, ticket, draft }) as Offer);
    const stored = await this.attempt(this.writer.commit(offers, isWrite));
    const outcomes = new Map(offered.map((slot, index) => [slot, stored?.[index]]));
    return slots.map((slot) => outcomes.get(slot));
  }

  async cancel(slots: readonly Slot[]): Promise<void> {
    const own = slots.flatMap(({ address: { id }, ticket }) =>
      ticket?.isOwnMarker && ticket.stamp ? { id, stamp: ticket.stamp } : [],
    );
    await this.attempt(this.writer.cancel(own));
  }

  /** Says whether it landed. */
  async invalidate(invalidation: Invalidation): Promise<boolean> {
    return (await this.attempt(this.writer.invalidate(invalidation).then(() => true))) ?? false;
  }

  stats(): LayerStats {
    return { hits: this.hits, misses: this.misses, errors: this.errors };
  }

  private attempt<T>(operation: Promise<T>): Promise<T | undefined> {
    return operation.catch((error: unknown) => {
      this.errors++;
      this.region.warn(
        'STORE_FAILED',
        `The ${this.name} layer failed, so calls go on without it: ${reasonOf(error)}`,
      );
      return undefined;
    });
  }
}
