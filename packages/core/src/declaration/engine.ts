import { CacheweaveError } from '@cacheweave/config';
import type { Region } from '../engine/region';
import type { Reader } from '../reads/reader';
import type { CacheLoader } from '../sources/source';
import type { Upkeep } from '../warming/upkeep';
import type { Consumer } from '../write-behind/consumer';
import type { WriteBehind } from '../write-behind/write-behind';

/** What stands behind one cache of a started application. */
export interface Engine {
  readonly region: Region;
  readonly reader: Reader;
  readonly loader: CacheLoader<unknown, unknown> | undefined;
  readonly upkeep: Upkeep;
  readonly queue: WriteBehind | undefined;
  readonly consumer: Consumer | undefined;
  /** Shows the cache to the application's tools, in place of an earlier one of its path. */
  readonly publish: () => void;
}

const attached = new WeakMap<object, Engine>();

export function attach(cache: object, engine: Engine): void {
  attached.set(cache, engine);
}

export function engineOf(cache: object): Engine {
  const engine = attached.get(cache);
  if (engine) return engine;
  throw new CacheweaveError({
    code: 'CACHE_NOT_STARTED',
    message: `This ${cache.constructor.name} was not made by an application.`,
    fix: 'mark its class with @Cache, and inject it or ask app.get for it. To turn it off in a test, set enabled = false.',
  });
}
