import { CacheweaveError } from '@cacheweave/config';
import { defineComponent, tagged, type Class, type PlanContext, type Recipe } from '@cacheweave/container';
import { Clock } from '../clock';
import { StoreFactory } from '../contracts/store';
import { Backlog } from '../engine/backlog';
import { LocalLayer } from '../engine/local-layer';
import { Peers } from '../engine/peers';
import { Region } from '../engine/region';
import { SharedLayer } from '../engine/shared-layer';
import { Reporter } from '../reporter';
import { BoundCodec, Codec } from '../values/codec';
import { BaseCache, attach, engineOf } from './base-cache';
import { GlobalSettings } from './global-settings';
import { memoryHooks } from './memory-hooks';
import { CACHE_OPTIONS, checkOptions, type CacheOptions } from './options';
import { readSettings } from './settings';
import { requireBackplane, requireSharedLayer } from './strictness';
import { claimPath, claimPrefixes } from './key-spaces';

/** Any cache, whatever its types. */
export interface AnyCache {
  readonly __types?: { key: unknown; value: unknown; sync: boolean };
  invalidateAll(): Promise<void>;
}

export type CacheKey<C extends AnyCache> = NonNullable<C['__types']>['key'];
export type CacheValue<C extends AnyCache> = NonNullable<C['__types']>['value'];

type Options = CacheOptions<unknown, unknown>;

const declared = new WeakMap<Class, Options>();

/** Declares a cache. `path` is its section of the configuration, and by default the prefix of its keys. */
export function Cache<C extends AnyCache>(
  path: string,
  options: NoInfer<CacheOptions<CacheKey<C>, NonNullable<CacheValue<C>>>> = {},
): (target: new () => C, context?: ClassDecoratorContext) => void {
  const component = defineComponent({
    name: 'Cache',
    section: path,
    plan: (type, context) => plan(path, options as Options, type, context),
  });
  return (target, context) => {
    component(target, context);
    declared.set(target, options as Options);
  };
}

export function isTagged(type: Class): boolean {
  return declared.get(type)?.tags !== undefined;
}

export function isCache(type: Class): boolean {
  return declared.has(type);
}

function plan(
  path: string,
  options: Options,
  type: new () => object,
  context: PlanContext,
): Recipe | undefined {
  const refuse = (message: string, fix: string) =>
    void context.report({ code: 'INVALID_DECLARATION', message, fix });
  if (!(type.prototype instanceof BaseCache)) {
    return refuse(
      `${type.name} has @Cache, but is not a cache.`,
      'extend LayeredCache, MemoryCache or RedisCache.',
    );
  }
  if (!path) return refuse(`@Cache on ${type.name} has no path.`, "give it one, such as 'cache.users'.");
  if (type.length > 0)
    return refuse(`The constructor of ${type.name} has parameters, and a cache's gets none.`, 'remove them.');
  for (const problem of checkOptions(options, CACHE_OPTIONS, `@Cache on ${type.name}`))
    context.report(problem);
  const { store } = type as unknown as typeof BaseCache;
  claimPath(type, path, context);
  const settings = readSettings(path, type, store, context);
  if (!settings) return undefined;
  claimPrefixes(type, settings, context);

  const { codec = Codec } = options;
  const { keyPrefix, loadTimeout, consistency } = settings;
  const factories = settings.layers.map(({ tag }) => tagged(StoreFactory, tag));
  return {
    inject: [
      GlobalSettings,
      Clock,
      Reporter,
      Peers,
      Backlog,
      typeof codec === 'function' ? codec : Codec,
      ...factories,
    ],
    async create(...dependencies) {
      const [{ namespace }, clock, reporter, peers, backlog, provided, ...stores] =
        dependencies as Dependencies;
      const region = new Region({
        ...options,
        ...{ path, name: keyPrefix, loadTimeout, consistency, clock, reporter, peers, backlog },
        keepsKeys: Boolean(options.weigher ?? options.onRemoval),
        codec: new BoundCodec(typeof codec === 'function' ? provided : codec, [options.type ?? []].flat()),
      });
      for (const [index, layer] of settings.layers.entries()) {
        const { name, expiry, tag, storeSettings } = layer;
        const hooks = { ...memoryHooks(options, region), expireAfterAccess: expiry.expireAfterAccess };
        const store = await stores[index]?.create({
          cache: path,
          consistency,
          settings: storeSettings,
          ...hooks,
        });
        if (store?.kind !== tag.kind) {
          const message = `The StoreFactory tagged ${tag.name} did not make a ${tag.kind} store.`;
          throw new CacheweaveError({
            code: 'INVALID_DECLARATION',
            message,
            fix: 'provide it under a tag of its own.',
          });
        }
        region.layers.push(
          store.kind === 'local'
            ? new LocalLayer(name, store, expiry, region)
            : new SharedLayer(store, { ...layer, namespace }, region),
        );
      }
      // A MemoryCache may be stacked on a shared cache, which only the methods that use it show.
      if (!store && region.layers.length > 0) requireSharedLayer([region], type.name);
      await region.open();
      requireBackplane(region);
      const cache = new type();
      attach(cache, region);
      return cache;
    },
    release: (cache) => engineOf(cache).region.close(),
  };
}

type Dependencies = [GlobalSettings, Clock, Reporter, Peers, Backlog, Codec, ...StoreFactory[]];
