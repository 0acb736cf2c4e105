import type { StoreChange } from '../contracts/shared-store';
import { LONGEST_LIFE } from './expiry';
import { isKind, stampOf } from './record';
import { remove, type Records } from './records';
import type { SharedReader } from './shared-reader';

const FIRST_DELAY = 1000;
const INTERVAL = 60_000;
/** A large cache is swept less often, so that sweeping takes a fiftieth of the time at most. */
const REST_PER_WORK = 50;
const MAX_TAGS_TRACKED = 200_000;
/** Entries are read whole, so few at a time. */
const PAGE = 100;

/**
 * Invalidating by tag or in whole leaves entries in place, dead, for expiry to remove. Where entries do not
 * expire, this removes them in the background, and the markers of tags that no entry has any more.
 */
export class Reclaimer {
  private isWanted = false;
  private isBusy = false;

  constructor(
    private readonly records: Records,
    private readonly reader: SharedReader,
  ) {}

  request(): void {
    this.isWanted = true;
    if (!this.isBusy) this.runAfter(FIRST_DELAY);
  }

  private runAfter(delay: number): void {
    const { region } = this.records;
    this.isBusy = true;
    region.clock.schedule(delay, () => {
      this.isBusy = this.isWanted && region.isOpen;
      if (!this.isBusy) return;
      this.isWanted = false;
      const began = region.clock.now();
      void this.sweep()
        .catch(() => (this.isWanted = true))
        .then(() => this.runAfter(Math.max(INTERVAL, REST_PER_WORK * (region.clock.now() - began))));
    });
  }

  private async sweep(): Promise<void> {
    const { keys, store } = this.records;
    const inUse = new Set<string>();
    for await (const page of this.pages(keys.prefix)) {
      const ids = page.flatMap((key) => keys.idAt(key) ?? []);
      const dead = (await this.reader.inspect(ids, false)).flatMap(
        ({ entry, record }, index): StoreChange[] => {
          for (const [tag] of entry?.guards?.tags ?? [])
            if (inUse.size < MAX_TAGS_TRACKED) inUse.add(keys.tag(tag));
          const stamp = record && stampOf(record.bytes);
          if (entry || !stamp || isKind(stamp, 'marker') || isKind(stamp, 'lease')) return [];
          return [{ op: 'delete', key: keys.entry(ids[index] as string), stamp }];
        },
      );
      await this.records.apply(dead);
    }
    if (!this.records.region.hasTags || inUse.size >= MAX_TAGS_TRACKED) return;
    // A tag that has come into use since the scan passed loses its marker too, which costs a miss.
    for await (const page of this.pages(keys.tag(''))) {
      const unused = page.filter((key) => !inUse.has(key));
      const markers = await store.read(unused, { ttl: true });
      await this.records.apply(
        unused.flatMap((key, index) => ((markers[index]?.ttl ?? 0) > LONGEST_LIFE / 2 ? remove(key) : [])),
      );
    }
  }

  private async *pages(prefix: string): AsyncIterable<readonly string[]> {
    for await (const keys of this.records.store.scan?.(prefix) ?? []) {
      for (let from = 0; from < keys.length; from += PAGE) yield keys.slice(from, from + PAGE);
    }
  }
}
