import { CacheweaveError } from '@cacheweave/config';
import { isSteered } from '../context/scope';
import type { StoreTag } from '../contracts/store';
import { Counter, requireCounters } from '../counters/counter';
import type { Invalidation } from '../engine/invalidation';
import { MISS } from '../engine/local-layer';
import type { Region } from '../engine/region';
import type { Address } from '../engine/slot';
import { clearing, directWrite } from '../engine/stacks';
import type { CacheStats } from '../engine/stats';
import { batchOf } from '../keys/batch';
import { readBatch } from '../reads/batch';
import { putAll } from '../sources/puts';
import { loadAll } from '../sources/source';
import { applyDirect } from '../transactions/conduct';
import type { WarmResult, WarmTasks } from '../warming/warming';
import type { CacheQueue } from '../write-behind/write-behind';
import { engineOf } from './engine';

/**
 * What every cache can do when it is injected. A store's package extends it and names its tag in `store`;
 * users extend that class, or {@link LayeredCache}. `Sync` says whether synchronous methods may use it.
 */
export abstract class BaseCache<K, V, Sync extends boolean = false> {
  /** The one store of this kind of cache. Without it, the `layers` setting decides. */
  static readonly store: StoreTag | undefined = undefined;
  /** For the compiler only. */
  declare readonly __types?: { key: K; value: V; sync: Sync };

  /** The cached value, or else what the cache's `loader` gives, if it has one; or `undefined`. */
  async get(key: K): Promise<V | undefined> {
    const { region, reader, loader } = engineOf(this);
    if (loader) return (await this.getOrLoad(key, () => loader.load(key) as V)) ?? undefined;
    const address = region.address(key);
    const value = hitOf(region, address);
    if (value !== MISS) return value as V;
    return region.isInTheWay ? ((await reader.find([[address]]))[0] as V | undefined) : undefined;
  }

  /** As {@link get} for each key, in the order asked. A key without a value is left out. */
  async getAll(keys: Iterable<K>): Promise<Map<K, V>> {
    const { loader } = engineOf(this);
    return readAll(this, keys, loader && ((missing) => loadAll(loader, missing)));
  }

  /** The cached value, or else what `load` gives, which is then cached. Concurrent callers share one load. */
  async getOrLoad<Loaded extends V | null | undefined>(
    key: K,
    load: (key: K) => Loaded | PromiseLike<Loaded>,
  ): Promise<V | Loaded> {
    const { region, reader } = engineOf(this);
    if (!region.isInTheWay) return load(key);
    const address = region.address(key);
    const value = hitOf(region, address);
    if (value !== MISS) return value as V;
    const isUnchanged = region.isVolatile([key]) ? () => region.naming.idOf(key) === address.id : undefined;
    return (await reader.read([address], () => load(key), isUnchanged)) as V;
  }

  /** As {@link getAll}, but `load` gets the missing keys, once each. A key that it leaves out is left out of the result. */
  async getAllOrLoad(
    keys: Iterable<K>,
    load: (missing: K[]) => ReadonlyMap<K, V> | PromiseLike<ReadonlyMap<K, V>>,
  ): Promise<Map<K, V>> {
    return readAll(this, keys, (missing) => load(missing as K[]));
  }

  /** Gives a value to the cache's `writer`, if it has one, and caches it. `null` and `undefined` remove the key instead. */
  put(key: K, value: V | null | undefined): Promise<void> {
    return this.putAll([[key, value]]);
  }

  /** As {@link put} for each entry. Of two entries for one key, the later counts. */
  async putAll(entries: Iterable<readonly [K, V | null | undefined]>): Promise<void> {
    await putAll(engineOf(this).region, entries);
  }

  /** Adds to a whole number atomically, and gives the sum. A key starts at zero, and its expiry counts from then. */
  async increment(this: BaseCache<K, number, boolean>, key: K, by = 1): Promise<number> {
    const { region, loader } = engineOf(this);
    requireCounters(region, loader !== undefined);
    return new Counter(region, region.address(key), by).add();
  }

  /** As {@link increment}, downwards. It may go below zero. */
  decrement(this: BaseCache<K, number, boolean>, key: K, by = 1): Promise<number> {
    return this.increment(key, typeof by === 'number' ? 0 - by : NaN);
  }

  invalidate(key: K): Promise<void> {
    return this.invalidateKeys([key]);
  }

  async invalidateKeys(keys: Iterable<K>): Promise<void> {
    const given = batchOf(keys, `keys for ${engineOf(this).region.path}`);
    await invalidate(this, (region) => ({ ids: given.map((key) => region.naming.idOf(key)) }), given);
  }

  /** Invalidates every entry that has one of these tags, in a time that does not depend on how many there are. */
  invalidateTags(tags: Iterable<string>): Promise<void> {
    return invalidate(this, (region) => region.naming.byTags(tags));
  }

  /** Invalidates the keys that match a pattern, in which `*` is any text and `\` escapes. It scans the shared layers. */
  invalidateMatching(pattern: string): Promise<void> {
    return invalidate(this, (region) => region.naming.byPattern(pattern));
  }

  /** Invalidates every entry; in a cache that is `tenantScoped`, those of the current tenant. */
  invalidateAll(): Promise<void> {
    return invalidate(this, (region) => region.naming.everything());
  }

  /** Invalidates every entry of every tenant. */
  async invalidateAllTenants(): Promise<void> {
    await applyDirect(clearing(engineOf(this).region));
  }

  /** Runs tasks that fill the cache, `warm.concurrency` at a time, and logs the progress. A task that fails is counted. */
  async warm(tasks: WarmTasks<K>): Promise<WarmResult> {
    return engineOf(this).upkeep.warm(() => tasks);
  }

  /** The queue of a write-behind cache. */
  queue(): CacheQueue<K, V> {
    const { queue, region } = engineOf(this);
    if (queue) return queue as CacheQueue<K, V>;
    const message = `${region.path} has no queue.`;
    throw new CacheweaveError({
      code: 'INVALID_DECLARATION',
      message,
      fix: `set ${region.path}.writeBehind.enabled = true.`,
    });
  }

  stats(): CacheStats {
    return engineOf(this).region.stats();
  }
}

/** A cache whose stores come from its `layers` setting, so that they can differ by profile. */
export abstract class LayeredCache<K, V> extends BaseCache<K, V> {}

function hitOf({ layers }: Region, { id }: Address): unknown {
  const top = layers[0];
  return top?.kind === 'local' && !isSteered() ? top.hit(id) : MISS;
}

function readAll<K, V>(
  cache: object,
  items: Iterable<K>,
  load: ((missing: unknown[]) => unknown) | undefined,
): Promise<Map<K, V>> {
  const { region, reader } = engineOf(cache);
  const batch = {
    name: region.path,
    items,
    addressesOf: (key: unknown) => [region.address(key)],
    load,
    isVolatile: region.isVolatile([]),
  };
  return readBatch(region.isInTheWay ? reader : undefined, batch) as Promise<Map<K, V>>;
}

async function invalidate<K>(
  cache: object,
  what: (region: Region) => Invalidation,
  keys?: readonly K[],
): Promise<void> {
  const { region } = engineOf(cache);
  const write = directWrite([region], keys);
  write.invalidate(region, what(region));
  await applyDirect(write);
}
