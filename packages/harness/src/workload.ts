import {
  Cache,
  CacheInvalidate,
  CachePut,
  CacheRegistry,
  Cacheable,
  Component,
  LayeredCache,
  type Application,
  type Class,
  type Consistency,
} from '@cacheweave/core';
import { MemoryCache } from '@cacheweave/memory';

/** A row of the source. Its version is what the history checker compares. */
export interface Item {
  readonly key: string;
  readonly version: number;
}

export interface Source {
  read(key: string): Promise<Item>;
  write(key: string): Promise<Item>;
}

export interface Shape {
  readonly consistency: Consistency;
  readonly layout: 'layered' | 'stacked' | 'shared only';
  readonly hasTags: boolean;
  readonly hasVersions: boolean;
  /** The shared layers. Default: Redis. */
  readonly stores?: readonly string[];
}

export type Operation<S = Source> = (app: Application, key: string, source: S) => Promise<unknown>;

/** One service with every kind of read and write, which the simulation and the chaos run both drive. A batch also reads `companion`. */
export function workload(
  { consistency, layout, hasTags, hasVersions, stores = ['redis'] }: Shape,
  companion: string,
  more: { both?: object; items?: object } = {},
) {
  const options = {
    ...more.both,
    ...(hasTags && { tags: (_: string, item: Item) => [`of ${item.key}`] }),
    ...(hasVersions && { version: (item: Item) => item.version }),
  };
  @Cache('near', options)
  class Near extends MemoryCache<string, Item> {}
  @Cache('items', { ...options, ...more.items })
  class Items extends LayeredCache<string, Item> {}

  const caches: (typeof Near | typeof Items)[] = layout === 'stacked' ? [Near, Items] : [Items];
  const on =
    (decorator: any, settings?: object): MethodDecorator =>
    (...target) =>
      caches.toReversed().forEach((cache) => decorator(cache, settings)(...target));

  @Component({ inject: [] })
  class Service {
    @on(Cacheable, { key: (key: string) => key })
    async find(key: string, source: Source) {
      return source.read(key);
    }
    @on(CachePut, { key: (key: string) => key })
    async put(key: string, source: Source) {
      return source.write(key);
    }
    @on(
      CachePut,
      consistency === 'strict' ? { key: (key: string) => key } : { keyFromResult: (item: Item) => item.key },
    )
    async putByResult(key: string, source: Source) {
      return source.write(key);
    }
    @on(CachePut, { key: (key: string) => key })
    async putAndThrow(key: string, source: Source): Promise<Item> {
      await source.write(key);
      throw new Error('after the commit');
    }
    @on(CacheInvalidate, { key: (key: string) => key })
    async byKey(key: string, source: Source) {
      await source.write(key);
    }
    @on(
      CacheInvalidate,
      hasTags ? { tags: (key: string) => [`of ${key}`] } : { keys: (key: string) => [key] },
    )
    async byTag(key: string, source: Source) {
      await source.write(key);
    }
    @on(CacheInvalidate, { invalidateAll: true })
    async byAll(key: string, source: Source) {
      await source.write(key);
    }
  }

  const method =
    (name: keyof Service): Operation =>
    (app, key, source) =>
      app.get(Service)[name](key, source);
  const direct =
    (invalidate: (app: Application, key: string) => Promise<void>): Operation =>
    async (app, key, source) => {
      await source.write(key);
      await invalidate(app, key);
    };
  const isWhole = layout !== 'stacked';
  return {
    Items,
    Service,
    on,
    components: [Service, CacheRegistry] as Class[],
    config: {
      'cacheweave.defaults.consistency': consistency,
      'items.layers': layout === 'layered' ? ['memory', ...stores] : stores,
    },
    reads: [
      method('find'),
      ...(isWhole
        ? [
            ((app, key, source) => app.get(Items).getOrLoad(key, () => source.read(key))) as Operation,
            (async (app, key, source) => {
              const load = async (keys: string[]) =>
                new Map(
                  await Promise.all(keys.map(async (each) => [each, await source.read(each)] as const)),
                );
              return (await app.get(Items).getAllOrLoad([companion, key], load)).get(key);
            }) as Operation,
          ]
        : []),
    ] as ((...args: Parameters<Operation>) => Promise<Item>)[],
    /** A direct write comes after the source has changed, so nothing is promised before it returns. */
    writes: {
      narrow: (['put', 'put', 'putByResult', 'putAndThrow', 'byKey'] as const).map(method),
      wide: (['byTag', 'byTag', 'byAll'] as const).map(method),
      direct: [direct((app, key) => app.get(Items).invalidate(key))],
      directWide: [
        direct((app, key) => app.get(Items).invalidateMatching(`${key}*`)),
        ...(hasTags ? [direct((app, key) => app.get(CacheRegistry).invalidateTags([`of ${key}`]))] : []),
      ],
    },
  };
}
