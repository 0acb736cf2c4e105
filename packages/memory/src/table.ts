/*
 * The entries of a store, in columns: one Map gives an id's slot, and the slot indexes arrays. So an entry is no
 * object of its own, and a hit follows no pointer but its value's. The columns grow as they are needed, and
 * those of a feature that is not in use stay empty.
 */
import { resized } from './columns';
import type { Policy } from './eviction/policy';
import { SlotIndex } from './slot-index';

const FIRST_CAPACITY = 16;
const NONE = -1;

export class Table {
  readonly slots: SlotIndex;
  /** A free slot has the number of the next free one here. */
  readonly ids: (string | number)[] = [];
  readonly values: unknown[] = [];
  /** When each entry is gone unless it is read; `Infinity` for a free slot. */
  deadlines = new Float64Array(0);
  /** Under `expireAfterAccess`: when each entry is gone even if it is read. */
  limits: Float64Array | undefined;
  weights: Float64Array | undefined;
  marks: Float64Array | undefined;
  weight = 0;
  /** While all entries are given the same life, when each was born follows from when it ends. */
  private life: number | undefined;
  private births: Float64Array | undefined;
  private firstFree = NONE;

  constructor(
    readonly policy: Policy,
    private readonly largest: number,
    features: { slides: boolean; isWeighted: boolean },
  ) {
    this.slots = new SlotIndex(largest);
    if (features.slides) this.limits = new Float64Array(0);
    if (features.isWeighted) this.weights = new Float64Array(0);
  }

  take(id: string): number {
    const slot = this.firstFree === NONE ? this.ids.length : this.firstFree;
    if (this.firstFree !== NONE) this.firstFree = this.ids[slot] as number;
    if (slot >= this.deadlines.length)
      this.grow(Math.min(Math.max(Math.ceil(1.5 * slot), FIRST_CAPACITY), this.largest));
    this.ids[slot] = id;
    this.slots.add(id, slot);
    return slot;
  }

  setMark(slot: number, mark: number): void {
    if (mark !== 0) this.marks ??= new Float64Array(this.deadlines.length);
    if (this.marks) this.marks[slot] = mark;
  }

  setBirth(slot: number, bornAt: number, expiresAt: number): void {
    if (!this.births) {
      const life = (this.life ??= expiresAt - bornAt);
      if (Math.abs(expiresAt - bornAt - life) < 1) return;
      this.births = (this.limits ?? this.deadlines).map((end) => end - life);
    }
    this.births[slot] = bornAt;
  }

  expiryOf(slot: number): number {
    return (this.limits ?? this.deadlines)[slot]!;
  }

  birthOf(slot: number): number {
    return this.births?.[slot] ?? this.expiryOf(slot) - this.life!;
  }

  setWeight(slot: number, weight: number): void {
    if (!this.weights) return;
    this.weight += weight - this.weights[slot]!;
    this.weights[slot] = weight;
  }

  /** Returns the value that the slot held. */
  vacate(slot: number): unknown {
    const value = this.values[slot];
    this.slots.remove(this.ids[slot] as string);
    this.ids[slot] = this.firstFree;
    this.firstFree = slot;
    this.values[slot] = undefined;
    this.deadlines[slot] = Infinity;
    this.setWeight(slot, 0);

    return value;
  }

  private grow(capacity: number): void {
    this.deadlines = resized(this.deadlines, capacity);
    this.limits &&= resized(this.limits, capacity);
    this.weights &&= resized(this.weights, capacity);
    this.marks &&= resized(this.marks, capacity);
    this.births &&= resized(this.births, capacity);
    this.policy.grow(capacity);
  }
}
