import { defineAspect, type Class, type Method, type Site } from '@cacheweave/container';
import 'reflect-metadata';
import { engineOf } from '../declaration/base-cache';
import { isCache, type AnyCache } from '../declaration/cache';
import { isThenable } from '../engine/slot';
import { defaultKeyOf } from '../keys/arguments';
import { checkSites } from './checks';
import { weaveReads } from './reading';
import type {
  AnyMethod,
  CacheDecorator,
  CacheInvalidateOptions,
  CachePutOptions,
  CacheableOptions,
} from './types';
import type { KeyFit, ResultFit, SyncFit } from './types';
import { allowSync, isRead, type BoundUse, type Use } from './use';
import { weaveWrites } from './writing';

const cacheAspect = defineAspect<readonly Use[], Class<object>[]>({
  name: 'Cacheable, @CachePut or @CacheInvalidate',
  merge: (upper, lower) => [...upper, ...lower],
  // What is not a cache is reported by `check`, and what is undefined by the container.
  inject: ({ options }) => options.map(({ cache }) => cache).filter((cache) => !cache || isCache(cache)),
  check: (sites, context) => checkSites(sites).forEach((problem) => context.report(problem)),
  weave(next, site, ...caches) {
    const method = Reflect.get(site.type.prototype as object, site.key) as Method;
    const defaultKey = defaultKeyOf(method);
    const uses = site.options.map((use, index): BoundUse => {
      const { key } = use.options;
      const { region } = engineOf(caches[index] as object);
      return {
        ...use,
        region,
        keyOf: key ? (self, args) => key.apply(self, args) : (_, args) => defaultKey(args),
      };
    });
    const signature = {
      name: site.name,
      returnsPromise: allowSync(uses) ? declaresPromise(method, site) : true,
    };
    const [reads, writes] = [uses.filter(isRead), uses.filter((use) => !isRead(use))];
    const reading = (inner: Method) => (reads.length > 0 ? weaveReads(inner, reads, signature) : inner);
    const writing = (inner: Method) => weaveWrites(inner, writes, signature);
    return reads[0] === uses[0] ? reading(writing(next)) : writing(reading(next));
  },
});

/** `undefined` where neither the function nor its emitted type says. */
function declaresPromise(method: Method, { type, key }: Site<unknown>): boolean | undefined {
  if (Object.prototype.toString.call(method) === '[object AsyncFunction]') return true;
  const declared: unknown = Reflect.getMetadata('design:returntype', type.prototype as object, key);
  return typeof declared === 'function' && declared !== Object ? isThenable(declared.prototype) : undefined;
}

function decorate<Decorator>(
  decorator: Use['decorator'],
  cache: Class<object>,
  options: object = {},
): Decorator {
  return cacheAspect([{ decorator, cache, options }]) as Decorator;
}

/** Answers from the cache, or runs the method and caches its result. In a stack, the top cache is asked first. */
export function Cacheable<
  C extends AnyCache,
  This,
  M extends AnyMethod,
  Given extends keyof CacheableOptions<C, This, M> = never,
>(
  cache: Class<C>,
  options?: NoInfer<CacheableOptions<C, This, M>> & Record<Given, unknown>,
): CacheDecorator<This, M, KeyFit<C, M, Given & 'key'> & ResultFit<C, M> & SyncFit<C, M>> {
  return decorate('Cacheable', cache, options);
}

/** Runs the method and caches its result. If it throws, returns nothing or is vetoed, the key is invalidated. */
export function CachePut<
  C extends AnyCache,
  This,
  M extends AnyMethod,
  Given extends keyof CachePutOptions<C, This, M> = never,
>(
  cache: Class<C>,
  options?: NoInfer<CachePutOptions<C, This, M>> & Record<Given, unknown>,
): CacheDecorator<
  This,
  M,
  KeyFit<C, M, Exclude<Given, 'condition' | 'unless'>> & ResultFit<C, M> & SyncFit<C, M>
> {
  return decorate('CachePut', cache, options);
}

/** Runs the method and then invalidates, also if it throws: it may have taken effect. */
export function CacheInvalidate<
  C extends AnyCache,
  This,
  M extends AnyMethod,
  Given extends keyof CacheInvalidateOptions<C, This, M> = never,
>(
  cache: Class<C>,
  options?: NoInfer<CacheInvalidateOptions<C, This, M>> & Record<Given, unknown>,
): CacheDecorator<This, M, KeyFit<C, M, Exclude<Given, 'condition'>> & SyncFit<C, M>> {
  return decorate('CacheInvalidate', cache, options);
}
