import { CacheweaveError } from '@cacheweave/config';
import type { StoreTag } from '../contracts/store';
import { Chain } from '../engine/chain';
import type { Invalidation } from '../engine/invalidation';
import { MISS } from '../engine/local-layer';
import type { Region } from '../engine/region';
import { isMutable, rowOf, type Address } from '../engine/slot';
import { directWrite } from '../engine/stacks';
import type { CacheStats } from '../engine/stats';

import { batchOf } from '../keys/batch';
import { idMatcher } from '../keys/pattern';

const attached = new WeakMap<object, { region: Region; chain: Chain }>();

export function attach(cache: object, region: Region): void {
  attached.set(cache, { region, chain: new Chain([region]) });
}

export function engineOf(cache: object): { region: Region; chain: Chain } {
  const engine = attached.get(cache);
  if (engine) return engine;
  throw new CacheweaveError({
    code: 'CACHE_NOT_STARTED',
    message: `This ${cache.constructor.name} was not made by an application.`,
    fix: 'mark its class with @Cache, and inject it or ask app.get for it. To turn it off in a test, set enabled = false.',
  });
}

/**
 * What every cache can do when it is injected. A store's package extends it and names its tag in `store`;
 * users extend that class, or {@link LayeredCache}. `Sync` says whether synchronous methods may use it.
 */
export abstract class BaseCache<K, V, Sync extends boolean = false> {
  /** The one store of this kind of cache. Without it, the `layers` setting decides. */
  static readonly store: StoreTag | undefined = undefined;
  /** For the compiler only. */
  declare readonly __types?: { key: K; value: V; sync: Sync };

  /** The cached value, or `undefined`. */
  async get(key: K): Promise<V | undefined> {
    const { region, chain } = engineOf(this);
    const address = region.address(key);
    const value = hitOf(region, address);
    if (value !== MISS) return value as V;
    return region.isOpen ? ((await chain.find([[address]]))[0] as V | undefined) : undefined;
  }

  /** The cached values among `keys`, in the order asked. */
  async getAll(keys: Iterable<K>): Promise<Map<K, V>> {
    const { region, chain } = engineOf(this);
    const addresses = addressesOf(region, keys);
    return resultOf(addresses, region.isOpen ? await chain.find(addresses.map((address) => [address])) : []);
  }

  /** The cached value, or else what `load` gives, which is then cached. Concurrent callers share one load. */
  async getOrLoad<Loaded extends V | null | undefined>(
    key: K,
    load: (key: K) => Loaded | PromiseLike<Loaded>,
  ): Promise<V | Loaded> {
    const { region, chain } = engineOf(this);
    if (!region.isOpen) return load(key);
    const address = region.address(key);
    const value = hitOf(region, address);
    if (value !== MISS) return value as V;
    const isUnchanged = isMutable(key) ? () => region.idOf(key) === address.id : undefined;
    return (await chain.read([address], () => load(key), isUnchanged)) as V;
  }

  /** As {@link getAll}, but `load` gets the missing keys, once each. A key that it leaves out is left out of the result. */
  async getAllOrLoad(
    keys: Iterable<K>,
    load: (missing: K[]) => ReadonlyMap<K, V> | PromiseLike<ReadonlyMap<K, V>>,
  ): Promise<Map<K, V>> {
    const { region, chain } = engineOf(this);
    const addresses = addressesOf(region, keys);
    const loadAll = async (missing: readonly Address[]) => {
      const refuse = (what: string, fix: string) =>
        new CacheweaveError({
          code: 'ARGUMENT_INVALID',
          message: `${what} in getAllOrLoad of ${region.path}.`,
          fix,
        });
      if (missing.some(({ key, id }) => isMutable(key) && region.idOf(key) !== id))
        throw refuse('A key was changed while it waited', 'pass each call its own objects.');
      const result = await load(missing.map(({ key }) => key as K));
      if (typeof (result as Partial<typeof result> | undefined)?.get !== 'function')
        throw refuse('The loader gave no Map', 'return a Map from keys to values.');
      const loaded = batchOf(result, `entries that were loaded for ${region.path}`);
      const byId = new Map(loaded.map(([key, value]) => [region.idOf(key), value]));
      return missing.map(({ id }) => byId.get(id));
    };
    if (!region.isOpen) return resultOf(addresses, await loadAll(addresses));
    const values = await chain.readAll(
      addresses.map((address) => [address]),
      (rows) => loadAll(rows.flatMap(([top]) => top?.address ?? [])),
    );
    return resultOf(addresses, values);
  }

  /** Caches a value. `null` and `undefined` invalidate the key instead. */
  put(key: K, value: V | null | undefined): Promise<void> {
    return this.putAll([[key, value]]);
  }

  /** As {@link put} for each entry. Of two entries for one key, the later counts. */
  async putAll(entries: Iterable<readonly [K, V | null | undefined]>): Promise<void> {
    const { region } = engineOf(this);
    const puts = batchOf(entries, `entries for ${region.path}`).map(([key, value]) => ({
      address: region.address(key),
      value,
    }));
    const write = directWrite(
      [region],
      puts.map(({ address }) => address.key),
    );
    for (const { address, value } of new Map(puts.map((put) => [put.address.id, put])).values()) {
      const row = rowOf([region], [address]);
      write.put(row);
      write.fill(row, value);
    }
    await write.apply();
  }

  invalidate(key: K): Promise<void> {
    return this.invalidateKeys([key]);
  }

  async invalidateKeys(keys: Iterable<K>): Promise<void> {
    const given = batchOf(keys, `keys for ${engineOf(this).region.path}`);
    await invalidate(this, (region) => ({ ids: given.map((key) => region.idOf(key)) }), given);
  }

  /** Invalidates every entry that has one of these tags, in a time that does not depend on how many there are. */
  invalidateTags(tags: Iterable<string>): Promise<void> {
    return invalidate(this, (region) => region.byTags(tags));
  }

  /** Invalidates the keys that match a pattern, in which `*` is any text and `\` escapes. It scans the shared layers. */
  invalidateMatching(pattern: string): Promise<void> {
    return invalidate(this, () => {
      idMatcher(pattern);
      return { patterns: [pattern] };
    });
  }

  invalidateAll(): Promise<void> {
    return invalidate(this, () => ({ all: true }));
  }

  stats(): CacheStats {
    return engineOf(this).region.stats();
  }
}

/** A cache whose stores come from its `layers` setting, so that they can differ by profile. */
export abstract class LayeredCache<K, V> extends BaseCache<K, V> {}

function hitOf({ layers }: Region, { id }: Address): unknown {
  const top = layers[0];
  return top?.kind === 'local' ? top.hit(id) : MISS;
}

function addressesOf(region: Region, keys: Iterable<unknown>): Address[] {
  return batchOf(keys, `keys for ${region.path}`).map((key) => region.address(key));
}

function resultOf<K, V>(addresses: readonly Address[], values: readonly unknown[]): Map<K, V> {
  return new Map(
    addresses.flatMap(({ key }, i) => (values[i] === undefined ? [] : [[key as K, values[i] as V] as const])),
  );
}

async function invalidate<K>(
  cache: object,
  what: (region: Region) => Invalidation,
  keys?: readonly K[],
): Promise<void> {
  const { region } = engineOf(cache);
  const write = directWrite([region], keys);
  write.invalidate(region, what(region));
  await write.apply();
}
