import type { Kept } from '../values/isolation';
import type { LocalLayer } from './local-layer';
import type { Region } from './region';
import type { SharedLayer, Ticket } from './shared-layer';

export type Layer = LocalLayer | SharedLayer;

/** One key of one cache. */
export interface Address {
  readonly key: unknown;
  readonly id: string;
  /** Keeps a value out of this cache. */
  readonly unless?: ((value: unknown) => boolean) | undefined;
}

/** When an operation began: before it read the source, or wrote to it. */
export interface Moment {
  readonly mark: number;
  readonly time: number;
}

/** A value in the form that one layer stores, with its tags and its life. */
export interface Draft<Form = unknown> {
  readonly form: Form;
  readonly tags: readonly string[];
  /** On this process's clock. */
  readonly expiresAt: number;
}

/** One key in one layer, during one operation. */
export interface Slot {
  readonly region: Region;
  readonly layer: Layer;
  address: Address;
  /** The shared layer's permission to store, taken before the source was touched. */
  ticket?: Ticket | undefined;
  draft?: Draft | undefined;
}

/** One key in every layer of a chain, top first. */
export type Row = readonly Slot[];

/** What a layer answered. */
export interface Found {
  readonly value: unknown;
  /** No copy may outlive this. */
  readonly expiresAt: number;
  /** For a hit in memory: when the value was last known to be right. */
  readonly since?: number;
}

export type LocalDraft = Draft<Kept>;

export function isNothing(value: unknown): value is null | undefined {
  return value === undefined || value === null;
}
