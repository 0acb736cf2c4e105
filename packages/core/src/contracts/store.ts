import type { Class } from '@cacheweave/container';
import type { z } from 'zod';
import type { LocalStore, LocalStoreHooks } from './local-store';
import type { SharedStore } from './shared-store';

/**
 * The tag under which a module provides its {@link StoreFactory}. It also describes the store, so that a
 * cache's configuration can be checked before anything is created.
 */
export type StoreTag = Class & {
  /** The store's name in `layers`, and the name of its section under a cache. */
  readonly layer: string;
  readonly kind: 'local' | 'shared';
  /** A shared store says so if it has holds and never brings a record back. Otherwise strict caches refuse it. */
  readonly supportsStrict?: boolean;
  /** Schemas of the store's own settings. They must have no defaults: the factory applies those. */
  readonly settings: Readonly<Record<string, z.ZodType>>;
  /** Those defaults, to be shown to an operator. */
  readonly defaults?: object;
};

export type Consistency = 'bounded' | 'strict';

/** What a factory is told about the layer that it makes a store for. */
export interface StoreContext extends LocalStoreHooks {
  /** The cache's configuration path. */
  readonly cache: string;
  readonly consistency: Consistency;
  /** Those of the tag's `settings` that are set, as its schemas gave them. */
  readonly settings: Readonly<Record<string, unknown>>;
}

/** Makes the store of one layer of one cache. */
export abstract class StoreFactory {
  abstract create(context: StoreContext): LocalStore | SharedStore | Promise<LocalStore | SharedStore>;
}
