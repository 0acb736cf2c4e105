import { defineComponent, type Class, type PlanContext, type Recipe } from '@cacheweave/container';
import { outsideAnyCall } from '../context/scope';
import { Assembly } from './assembly';
import { BaseCache } from './base-cache';
import { attach, engineOf, type Engine } from './engine';
import { claimPath, claimPrefixes } from './key-spaces';
import { CACHE_OPTIONS, checkOptions, type CacheOptions } from './options';
import { readSettings } from './settings';
import { requireBackplane, requireSharedLayer } from './strictness';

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

export function optionsOf(type: Class): Options {
  return declared.get(type) ?? {};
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
  const settings = readSettings({ path, type, options }, store, context);
  if (!settings) return undefined;
  claimPrefixes(type, settings, context);

  const assembly = new Assembly(path, options, settings);
  // Two during a refresh. If that fails, the new one is released, and tools must see the old one again.
  const alive = new Set<Engine>();
  return {
    inject: assembly.claims,
    async create(...dependencies) {
      const cache = new type() as BaseCache<unknown, unknown>;
      const engine = await assembly.assemble(dependencies, cache);
      const { region } = engine;
      // A MemoryCache may be stacked on a shared cache, which only the methods that use it show.
      if (!store && region.layers.length > 0) requireSharedLayer([region], type.name);
      await region.open();
      requireBackplane(region);
      attach(cache, engine);
      alive.add(engine);
      engine.publish();
      return cache;
    },
    start: (cache) =>
      outsideAnyCall(async () => {
        const { consumer, upkeep } = engineOf(cache);
        await consumer?.start();
        await upkeep.start();
      }),
    async stop(cache) {
      const { consumer, upkeep } = engineOf(cache);
      upkeep.stop();
      await consumer?.stop();
    },
    release(cache) {
      alive.delete(engineOf(cache));
      for (const engine of alive) engine.publish();
      return engineOf(cache).region.close();
    },
  };
}
