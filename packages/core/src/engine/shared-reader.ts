import type { StoreChange, StoredRecord } from '../contracts/shared-store';
import { isKind, readEntry, stampOf, type Entry } from './record';
import type { Records } from './records';
import type { Found } from './slot';

/** What a read saw of one key. */
export interface Sighting {
  readonly found: Found | undefined;
  readonly record: StoredRecord | undefined;
  readonly generation: string | undefined;
}

/** A record, with the entry in it if that is alive. */
export interface Inspected extends Omit<Sighting, 'found'> {
  readonly entry: Entry | undefined;
  /** How long the entry's guards allow it to live. */
  readonly limit: number;
}

/** Reads entries from a shared store. An entry counts only while every marker that it names is unchanged. */
export class SharedReader {
  constructor(private readonly records: Records) {}

  /** `withExpiry` asks how long each record has left, which a layer that copies it has to know. */
  async read(ids: readonly string[], withExpiry: boolean): Promise<Sighting[]> {
    const { keys, settings, region } = this.records;
    const { expireAfterAccess } = settings.expiry;
    const asked = region.clock.now();
    const touches: StoreChange[] = [];
    const sightings = (await this.inspect(ids, withExpiry)).map(
      ({ entry, limit, record, generation }, index) => {
        if (entry?.schemaVersion !== settings.schemaVersion) return { found: undefined, record, generation };
        let ttl = record?.ttl ?? Infinity;
        if (entry.guards?.slides && expireAfterAccess < Infinity) {
          ttl = Math.min(Math.ceil(expireAfterAccess), limit);
          touches.push({ op: 'touch', key: keys.entry(ids[index] ?? ''), stamp: entry.stamp, ttl });
        }
        return { found: this.decode(entry, asked + ttl), record, generation };
      },
    );
    if (touches.length > 0) await this.records.apply(touches);
    return sightings;
  }

  async inspect(ids: readonly string[], ttl: boolean): Promise<Inspected[]> {
    const { keys, store } = this.records;
    const generationKeys = keys.generationsOf(ids);
    const records = await store.read(ids.map((id) => keys.entry(id)).concat(generationKeys), { ttl });
    const generations = records.slice(ids.length).map((marker) => marker && stampOf(marker.bytes));
    const seen = ids.map((id, index) => {
      const record = records[index];
      const entry = record && this.parse(record);
      const generation = generations[generationKeys.indexOf(keys.generationOf(id))];
      return {
        record,
        generation,
        entry: entry?.generation === generation ? entry : undefined,
        limit: Infinity,
      };
    });
    const guardKeys = seen.some(({ entry }) => entry?.guards)
      ? [...new Set(seen.flatMap(({ entry }) => (entry?.guards ? this.guardKeysOf(entry) : [])))]
      : [];
    if (guardKeys.length === 0) return seen;
    const guardRecords = await store.read(guardKeys, { ttl: true });
    const markers = new Map(guardKeys.map((key, index) => [key, guardRecords[index]]));
    return seen.map((each) => {
      const limit = each.entry ? this.limitOf(each.entry, markers) : 0;
      return { ...each, limit, entry: limit > 0 ? each.entry : undefined };
    });
  }

  private parse(record: StoredRecord): Entry | undefined {
    try {
      return readEntry(record.bytes);
    } catch {
      return this.records.region.reportUnreadable(this.records.settings.name);
    }
  }

  private guardKeysOf({ guards, stamp }: Entry): string[] {
    const { keys } = this.records;
    const tags = guards?.tags?.map(([tag]) => keys.tag(tag)) ?? [];
    return guards?.slides === 'toDeadline' ? [...tags, keys.deadline(stamp)] : tags;
  }

  /** Zero if one of the entry's guards is gone. */
  private limitOf({ guards, stamp }: Entry, markers: ReadonlyMap<string, StoredRecord | undefined>): number {
    const { keys } = this.records;
    for (const [tag, expected] of guards?.tags ?? []) {
      const marker = markers.get(keys.tag(tag));
      if (!marker || stampOf(marker.bytes) !== expected) return 0;
    }
    return guards?.slides === 'toDeadline' ? (markers.get(keys.deadline(stamp))?.ttl ?? 0) : Infinity;
  }

  private decode({ stamp, body }: Entry, expiresAt: number): Found | undefined {
    const { settings, region } = this.records;
    if (!isKind(stamp, 'value')) {
      const value = isKind(stamp, 'null') ? null : undefined;
      return settings.expiry.expireMissingAfter > 0 ? { value, expiresAt } : undefined;
    }
    try {
      return { value: region.codec.decode(body), expiresAt };
    } catch {
      return region.reportUnreadable(settings.name);
    }
  }
}
