import { Cache, LayeredCache, type CacheOptions } from '@cacheweave/core';
import { MemoryCache } from '@cacheweave/memory';
import { RedisCache } from '@cacheweave/redis';

export const LAYERS = ['[memory]', '[redis]', '[memory, redis]'];

export interface Topology {
  readonly name: string;
  readonly isShared: boolean;
  readonly isStrict?: boolean;
  readonly config: string;
  /** The cache classes, top first. */
  declare(options?: CacheOptions<any, any>): any[];
}

function declare(base: any, path: string, options: CacheOptions<any, any> = {}) {
  @Cache(path, options)
  class Subject extends (base as typeof LayeredCache)<any, any> {}
  return Subject;
}

export const BOUNDED: Topology[] = [
  {
    name: 'MemoryCache',
    isShared: false,
    config: '',
    declare: (options) => [declare(MemoryCache, 'c', options)],
  },
  {
    name: 'RedisCache',
    isShared: true,
    config: '',
    declare: (options) => [declare(RedisCache, 'c', options)],
  },
  {
    name: 'memory over Redis',
    isShared: true,
    config: 'c.layers = [memory, redis]\n',
    declare: (options) => [declare(LayeredCache, 'c', options)],
  },
  {
    name: 'stacked decorators',
    isShared: true,
    config: '',
    declare: (options) => [declare(MemoryCache, 'near', options), declare(RedisCache, 'far', options)],
  },
];

export const TOPOLOGIES: Topology[] = [
  ...BOUNDED,
  ...BOUNDED.map((each) => ({
    ...each,
    name: `strict ${each.name}`,
    isStrict: true,
    config: `cacheweave.defaults.consistency = strict\n${each.config}`,
  })),
];

/** Writes one decorator for each cache, top first. */
export function stack(
  decorator: any,
  caches: any[],
  options?: Record<string, ((...args: any[]) => any) | boolean>,
): MethodDecorator {
  return (...target) => caches.toReversed().forEach((cache) => decorator(cache, options)(...target));
}
