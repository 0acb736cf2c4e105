import { Cache, type BaseCache, type CacheOptions } from '@cacheweave/core';
import { refuse } from './options';
import { STORAGE, type StoredResponse } from './stored-response';

export type Responses = BaseCache<string, StoredResponse, boolean>;

const paths = new WeakMap<object, string>();

/** As `@Cache`, for a cache of HTTP responses. Their tags and lifetimes come from the responses. */
export function ResponseCache(
  path: string,
  options: Pick<CacheOptions<string, StoredResponse>, 'tenantScoped' | 'weigher'> = {},
): (target: new () => BaseCache<string, StoredResponse, boolean>, context?: ClassDecoratorContext) => void {
  return (target, context) => {
    Cache<Responses>(path, { ...options, ...STORAGE })(target, context);
    paths.set(target, path);
  };
}

/** Any other cache has no tags, so nothing could invalidate its responses. */
export function pathOf(cache: Responses): string {
  const path = paths.get((Object(cache) as object).constructor);
  if (path !== undefined) return path;
  return refuse(
    'HttpCaching was given something that is not a response cache.',
    'mark the class of the cache with @ResponseCache, and pass the instance that the application made.',
  );
}
