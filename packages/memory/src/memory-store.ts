/*
 * Keeps the bounds and the expiry; the table holds the entries and a policy picks the victims. Expiry costs a
 * write nothing but a number in a column. Once something is due, a sweep reads that column, a slice at a time,
 * once a second at most: scanning a million numbers is cheaper than keeping them in order.
 */
import type {
  Clock,
  Isolation,
  LocalEntry,
  LocalStore,
  LocalStoreHooks,
  RemovalCause,
} from '@cacheweave/core';
import { performance } from 'node:perf_hooks';
import { AdaptivePolicy } from './eviction/adaptive';
import { LruPolicy } from './eviction/lru';
import { Table } from './table';
import { estimateBytes } from './weight';

const SWEEP_INTERVAL = 1000;
/** What one turn of the event loop may do: slots looked at, entries removed, and milliseconds. */
const SLICE = 200_000;
const REMOVALS_PER_SLICE = 2000;
const MILLIS_PER_SLICE = 2;
/** Beyond this, V8 turns the array of values into a slow dictionary. */
export const LARGEST_SIZE = 30_000_000;

export interface MemorySettings {
  readonly maximumSize: number;
  readonly maximumWeight: number;
  readonly eviction: 'adaptive' | 'lru';
  readonly isolation: Isolation;
}

export class MemoryStore implements LocalStore {
  readonly kind = 'local';
  readonly isolation: Isolation;
  evictions = 0;
  private table: Table;
  /** The earliest deadline that the next sweep has to look for. */
  private earliest = Infinity;
  private sweepAt = Infinity;
  private cancelSweep: (() => void) | undefined;

  constructor(
    private readonly settings: MemorySettings,
    private readonly hooks: LocalStoreHooks,
    private readonly clock: Clock,
  ) {
    this.isolation = settings.isolation;
    this.table = this.newTable();
  }

  get size(): number {
    return this.table.slots.size;
  }

  get(id: string, now: number): unknown {
    const { table } = this;
    const slot = table.slots.get(id);
    if (slot === undefined) return undefined;
    if (now >= table.deadlines[slot]!) return this.remove(slot, 'expired');
    if (table.limits)
      table.deadlines[slot] = Math.min(table.limits[slot]!, now + this.hooks.expireAfterAccess);
    table.policy.touch(slot);
    return table.values[slot];
  }

  peek(id: string): LocalEntry | undefined {
    const { table } = this;
    const slot = table.slots.get(id);
    if (slot === undefined) return undefined;
    const [value, mark] = [table.values[slot], table.marks?.[slot] ?? 0];
    return { value, expiresAt: table.expiryOf(slot), bornAt: table.birthOf(slot), mark };
  }

  set(id: string, { value, expiresAt, bornAt, mark }: LocalEntry, now: number): void {
    const { table, settings } = this;
    const weight = table.weights
      ? Math.max(1, Math.ceil(this.hooks.weigh?.(value) ?? id.length + estimateBytes(value)))
      : 1;
    let slot = table.slots.get(id);
    const cause = slot !== undefined && now >= table.deadlines[slot]! ? 'expired' : 'replaced';
    if (weight > settings.maximumWeight) {
      if (slot !== undefined) this.remove(slot, cause);
      return this.report(value, 'size');
    }
    if (slot === undefined) table.policy.add((slot = table.take(id)), id, weight);
    else {
      this.report(table.values[slot], cause);
      table.policy.reweigh(slot, weight);
      table.policy.touch(slot);
    }
    const deadline = Math.min(expiresAt, now + this.hooks.expireAfterAccess);
    table.values[slot] = value;
    table.deadlines[slot] = deadline;
    if (table.limits) table.limits[slot] = expiresAt;
    table.setBirth(slot, bornAt, expiresAt);
    table.setMark(slot, mark);
    table.setWeight(slot, weight);
    while (table.slots.size > settings.maximumSize || table.weight > settings.maximumWeight) {
      this.report(table.vacate(table.policy.evict(slot)), 'size');
    }
    if (deadline >= this.earliest) return;
    this.earliest = deadline;
    this.planSweep(Math.max(deadline, now + SWEEP_INTERVAL), 0);
  }

  delete(id: string): void {
    const slot = this.table.slots.get(id);
    if (slot !== undefined) this.remove(slot, 'invalidated');
  }

  clear(): void {
    const { values } = this.table;
    this.table = this.newTable();
    this.cancelSweep?.();
    this.earliest = this.sweepAt = Infinity;
    if (this.hooks.onRemoval) this.reportCleared(values, 0);
  }

  *ids(): Iterable<string> {
    for (const id of this.table.ids) if (typeof id === 'string') yield id;
  }

  private newTable(): Table {
    const { eviction, maximumSize, maximumWeight } = this.settings;
    const features = {
      slides: this.hooks.expireAfterAccess < Infinity,
      isWeighted: maximumWeight < Infinity,
    };
    // An entry comes in before its victim goes.
    return new Table(
      eviction === 'lru' ? new LruPolicy() : new AdaptivePolicy(features.isWeighted),
      maximumSize + 1,
      features,
    );
  }

  private remove(slot: number, cause: RemovalCause): undefined {
    this.table.policy.remove(slot);
    this.report(this.table.vacate(slot), cause);
    return undefined;
  }

  private report(value: unknown, cause: RemovalCause): void {
    if (cause === 'size') this.evictions++;
    this.hooks.onRemoval?.(value, cause);
  }

  private reportCleared(values: readonly unknown[], from: number): void {
    const end = from + REMOVALS_PER_SLICE;
    for (const value of values.slice(from, end)) if (value !== undefined) this.report(value, 'invalidated');
    if (end < values.length)
      this.clock.schedule(0, () => this.reportCleared(values, end), { keepAlive: true });
  }

  private planSweep(at: number, from: number): void {
    if (at >= this.sweepAt) return;
    this.cancelSweep?.();
    this.sweepAt = at;
    this.cancelSweep = this.clock.schedule(at - this.clock.now(), () => this.sweep(from));
  }

  private sweep(from: number): void {
    const { deadlines, ids } = this.table;
    const now = this.clock.now();
    const end = Math.min(from + SLICE, ids.length);
    let earliest = from === 0 ? Infinity : this.earliest;
    let slot = from;
    const stop = performance.now() + MILLIS_PER_SLICE;
    for (let removed = 0; slot < end && removed < REMOVALS_PER_SLICE; slot++) {
      if (deadlines[slot]! > now) earliest = Math.min(earliest, deadlines[slot]!);
      else {
        this.remove(slot, 'expired');
        // One removal in many makes a Map shrink, and the Maps of an index all come to that at about the same time.
        removed = performance.now() < stop ? removed + 1 : Infinity;
      }
    }
    this.earliest = earliest;
    this.sweepAt = Infinity;
    if (slot < ids.length) this.planSweep(now, slot);
    // An empty store gives its columns back.
    else if (this.size === 0) this.clear();
    else this.planSweep(Math.max(earliest, now + SWEEP_INTERVAL), 0);
  }
}
