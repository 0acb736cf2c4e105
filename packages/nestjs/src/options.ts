import type { ModuleOptions, StartOptions } from '@cacheweave/core';
import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';

/** The options of `start` that have a meaning inside Nest. */
export type CacheweaveStartOptions = Omit<StartOptions, 'parent' | 'stopOnSignals'>;

/** As for `@App`. Nest can inject the `components`, so list there the caches that you use directly. */
export interface CacheweaveOptions extends ModuleOptions, CacheweaveStartOptions {
  /** The application's name, and by default the prefix of its stored keys. */
  readonly name: string;
}

/** What `useFactory` gives takes the place of the same option here. */
export interface CacheweaveAsyncOptions extends CacheweaveOptions {
  readonly imports?: ModuleMetadata['imports'];
  readonly inject?: FactoryProvider['inject'];
  readonly useFactory: (...dependencies: never[]) => CacheweaveStartOptions | Promise<CacheweaveStartOptions>;
}
