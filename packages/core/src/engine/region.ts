import { CacheweaveError, parseDuration, type Duration } from '@cacheweave/config';
import type { Clock } from '../clock';
import { tagIds } from '../keys/batch';
import { idOf } from '../keys/key-id';
import type { Reporter } from '../reporter';
import type { BoundCodec } from '../values/codec';
import type { Backlog } from './backlog';
import type { Flight } from './flight';
import type { Invalidation } from './invalidation';
import type { Peers } from './peers';
import { isNothing, type Address, type Layer } from './slot';
import type { CacheStats } from './stats';
import { WriteLog } from './write-log';

const MAX_TAGS_PER_ENTRY = 1000;
const NO_TAGS: readonly string[] = [];

export interface RegionParts {
  /** The cache's configuration path, for messages. */
  readonly path: string;
  /** What other processes know the cache by. */
  readonly name: string;
  readonly loadTimeout: number;
  readonly codec: BoundCodec;
  readonly clock: Clock;
  readonly reporter: Reporter;
  readonly peers: Peers;
  readonly backlog: Backlog;
  readonly keyMapper?: ((key: unknown) => unknown) | undefined;
  readonly tags?: ((key: unknown, value: unknown) => readonly string[]) | undefined;
  readonly expireAfter?: ((key: unknown, value: unknown) => Duration) | undefined;
}

/** One cache in one application: a key space, its layers, and what is under way in it. */
export class Region {
  readonly path: string;
  readonly name: string;
  readonly loadTimeout: number;
  readonly codec: BoundCodec;
  readonly clock: Clock;
  readonly peers: Peers;
  readonly backlog: Backlog;
  readonly hasTags: boolean;
  /** Top first. A cache that is not enabled has none. */
  readonly layers: Layer[] = [];
  readonly log = new WriteLog();
  readonly flights = new Map<string, Flight>();
  readonly counts = { joined: 0, loads: 0, loadFailures: 0, unstorable: 0 };
  isOpen = false;

  constructor(private readonly parts: RegionParts) {
    this.path = parts.path;
    this.name = parts.name;
    this.loadTimeout = parts.loadTimeout;
    this.codec = parts.codec;
    this.clock = parts.clock;
    this.peers = parts.peers;
    this.backlog = parts.backlog;
    this.hasTags = parts.tags !== undefined;
  }

  async open(): Promise<void> {
    if (this.layers.length === 0) return;
    await this.peers.join(this);
    this.isOpen = true;
  }

  /** Reads go straight to the source afterwards. Writes that are under way still reach the shared layers. */
  async close(): Promise<void> {
    this.isOpen = false;
    this.peers.leave(this);
    this.forget({ all: true });
    await this.backlog.retry();
  }

  address(key: unknown, unless?: Address['unless']): Address {
    const { keyMapper } = this.parts;
    return { key, id: idOf(keyMapper ? keyMapper(key) : key, this.path), unless };
  }

  /** The cache's functions are not asked about `null` and `undefined`: they are typed for values. */
  describe(key: unknown, value: unknown): { tags: readonly string[]; lifetime: number | undefined } {
    const { tags, expireAfter } = this.parts;
    if (isNothing(value)) return { tags: this.hasTags ? [NOTHING_TAG] : NO_TAGS, lifetime: undefined };
    return {
      tags: tags ? tagIds(tags(key, value), this.path, MAX_TAGS_PER_ENTRY) : NO_TAGS,
      lifetime: expireAfter && parseDuration(expireAfter(key, value)),
    };
  }

  byTags(tags: Iterable<string>): Invalidation {
    if (!this.hasTags) {
      const message = `${this.path} cannot be invalidated by tag, because its entries have none.`;
      throw new CacheweaveError({
        code: 'INVALID_DECLARATION',
        message,
        fix: 'give its @Cache the tags option.',
      });
    }
    const ids = tagIds(tags, this.path);
    return { tags: ids.length > 0 ? [...ids, NOTHING_TAG] : ids };
  }

  /** Applies a write to this process: to its memory, and to its loads that are under way. */
  forget(invalidation: Invalidation): void {
    this.log.record(invalidation);
    for (const layer of this.layers) if (layer.kind === 'local') layer.invalidate(invalidation);
  }

  warn(code: string, message: string): void {
    this.parts.reporter.warn(code, this.path, message);
  }

  /** The decoder's own message is left out: it quotes the entry. */
  reportUnreadable(layer: string): undefined {
    this.warn(
      'ENTRY_UNREADABLE',
      `An entry in the ${layer} layer could not be decoded, and counts as a miss.`,
    );
    return undefined;
  }

  stats(): CacheStats {
    const layers = this.layers.map((layer) => [layer.name, layer.stats()] as const);
    const hits = layers.reduce((sum, [, layer]) => sum + layer.hits, 0);
    return {
      hits,
      misses: layers.at(-1)?.[1].misses ?? 0,
      ...this.counts,
      layers: Object.fromEntries(layers),
    };
  }
}

/** A cached "not found" has no value to take tags from, so every invalidation by tag drops it. */
const NOTHING_TAG = '~!nothing';
