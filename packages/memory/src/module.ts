import {
  BaseCache,
  Clock,
  DefaultComponent,
  Module,
  Provides,
  StoreFactory,
  Tag,
  size,
  type StoreTag,
} from '@cacheweave/core';
import { z } from 'zod';
import { LARGEST_SIZE, MemoryStore, type MemorySettings } from './memory-store';

const DEFAULTS: MemorySettings = {
  maximumSize: 100_000,
  maximumWeight: Infinity,
  eviction: 'adaptive',
  isolation: 'shared',
};

/** The tag of the memory store's `StoreFactory`. */
export abstract class MemoryTag {
  static readonly layer: string = 'memory';
  static readonly kind = 'local';
  static readonly settings: StoreTag['settings'] = {
    maximumSize: z.int().positive().max(LARGEST_SIZE),
    maximumWeight: z.union([size, z.literal('off').transform(() => Infinity)]),
    eviction: z.enum(['adaptive', 'lru']),
    isolation: z.enum(['shared', 'freeze', 'copy']),
  };
  static readonly defaults: object = DEFAULTS;
}

/** A cache in this process's memory alone. It is the only kind that synchronous methods can use. */
export abstract class MemoryCache<K, V> extends BaseCache<K, V, true> {
  static override readonly store: StoreTag = MemoryTag;
}

/** Provides the `memory` layer. */
@Module()
export class MemoryCacheModule {
  /** @internal */
  @DefaultComponent()
  @Tag(MemoryTag)
  @Provides(StoreFactory, { inject: [Clock] })
  memoryStoreFactory(clock: Clock): StoreFactory {
    return { create: (context) => new MemoryStore({ ...DEFAULTS, ...context.settings }, context, clock) };
  }
}
