import type { SharedStore, StoreChange, StoredRecord } from '../contracts/shared-store';
import type { KeyLayout } from './key-layout';
import { isKind, readEntry, stampOf, type Entry } from './record';
import type { Region } from './region';
import type { SharedSettings } from './shared-layer';
import type { Found } from './slot';

/** Reads entries from a shared store. An entry counts only while every marker that it names is unchanged. */
export class SharedReader {
  constructor(
    private readonly store: SharedStore,
    private readonly keys: KeyLayout,
    private readonly settings: SharedSettings,
    private readonly region: Region,
  ) {}

  /** `withExpiry` asks how long each entry has left, which a layer that copies it has to know. */
  async read(ids: readonly string[], withExpiry: boolean): Promise<(Found | undefined)[]> {
    const { keys, store } = this;
    const asked = this.region.clock.now();
    const [marker, ...records] = await store.read([keys.generation, ...ids.map((id) => keys.entry(id))], {
      ttl: withExpiry,
    });
    const generation = marker && stampOf(marker.bytes);
    const entries = records.map((record) => record && this.parse(record, generation));
    const guardKeys = [
      ...new Set(entries.flatMap((entry) => (entry?.guards ? this.guardKeysOf(entry) : []))),
    ];
    const guardRecords = guardKeys.length > 0 ? await store.read(guardKeys, { ttl: true }) : [];
    const markers = new Map(guardKeys.map((key, index) => [key, guardRecords[index]]));
    const touches: StoreChange[] = [];
    const found = entries.map((entry, index) => {
      const limit = entry && this.limitOf(entry, markers);
      if (!entry || !limit) return undefined;
      let ttl = records[index]?.ttl ?? Infinity;
      const { expireAfterAccess } = this.settings.expiry;
      if (entry.guards?.slides && expireAfterAccess < Infinity) {
        ttl = Math.min(Math.ceil(expireAfterAccess), limit);
        touches.push({ op: 'touch', key: keys.entry(ids[index] ?? ''), stamp: entry.stamp, ttl });
      }
      return this.decode(entry, asked + ttl);
    });
    if (touches.length > 0) await store.write(touches);
    return found;
  }

  private parse(record: StoredRecord, generation: string | undefined): Entry | undefined {
    try {
      const entry = readEntry(record.bytes);
      return entry && entry.generation === generation && entry.schemaVersion === this.settings.schemaVersion
        ? entry
        : undefined;
    } catch {
      return this.region.reportUnreadable(this.settings.name);
    }
  }

  private guardKeysOf({ guards, stamp }: Entry): string[] {
    const tags = guards?.tags?.map(([tag]) => this.keys.tag(tag)) ?? [];
    return guards?.slides === 'toDeadline' ? [...tags, this.keys.deadline(stamp)] : tags;
  }

  /** How long the entry's guards allow it to live; zero if one of them is gone. */
  private limitOf({ guards, stamp }: Entry, markers: ReadonlyMap<string, StoredRecord | undefined>): number {
    for (const [tag, expected] of guards?.tags ?? []) {
      const marker = markers.get(this.keys.tag(tag));
      if (!marker || stampOf(marker.bytes) !== expected) return 0;
    }
    return guards?.slides === 'toDeadline' ? (markers.get(this.keys.deadline(stamp))?.ttl ?? 0) : Infinity;
  }

  private decode({ stamp, body }: Entry, expiresAt: number): Found | undefined {
    if (!isKind(stamp, 'value')) {
      const value = isKind(stamp, 'null') ? null : undefined;
      return this.settings.expiry.expireMissingAfter > 0 ? { value, expiresAt } : undefined;
    }
    try {
      return { value: this.region.codec.decode(body), expiresAt };
    } catch {
      return this.region.reportUnreadable(this.settings.name);
    }
  }
}
