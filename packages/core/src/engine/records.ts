import type { SharedStore, StoreChange } from '../contracts/shared-store';
import { Seal, type SealSettings } from '../protection/seal';
import { SealedEntries } from '../protection/sealed-entries';
import type { Expiry } from './expiry';
import { KeyLayout } from './key-layout';
import { newMarker } from './record';
import type { Region } from './region';

export interface SharedSettings extends SealSettings {
  readonly name: string;
  readonly expiry: Expiry;
  readonly namespace: string;
  readonly keyPrefix: string;
  readonly schemaVersion: string;

  /** How long a marker waits for the load or the put that it stands for. */
  readonly ticketTtl: number;
}

export type Stamps = ReadonlyMap<string, string | undefined>;

/** One cache's part of a shared store, with what everything that reads or changes it needs. */
export class Records {
  readonly keys: KeyLayout;
  readonly entries: SealedEntries;

  constructor(
    readonly store: SharedStore,
    readonly settings: SharedSettings,
    readonly region: Region,
  ) {
    this.keys = new KeyLayout(settings.namespace, settings.keyPrefix, store.isSharded);
    this.entries = new SealedEntries(new Seal(settings), region, settings.name);
  }

  /** Gives a key a stamp if it has none. `extend` is for markers that many share. */
  ensure(key: string, ttl = this.settings.ticketTtl, extend = false): StoreChange & { op: 'add' } {
    return { op: 'add', key, record: newMarker(), ttl, extend };
  }

  ensureGenerations(ids: readonly string[]): StoreChange[] {
    return this.keys.generationsOf(ids).map((key) => this.ensure(key, Infinity));
  }

  /** Applies the batches in order, and returns the stamp that each key was left with. */
  async apply(...batches: (readonly StoreChange[])[]): Promise<Stamps> {
    const changes = batches.flat();
    const stamps =
      changes.length > 0 ? await this.store.write(...batches.filter((batch) => batch.length > 0)) : [];
    return new Map(changes.map(({ key }, index) => [key, stamps[index]]));
  }
}

export function remove(key: string): StoreChange {
  return { op: 'delete', key };
}
