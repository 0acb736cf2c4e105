import type { Class } from '@cacheweave/container';
import type { BaseCache } from '../declaration/base-cache';
import type { Region } from '../engine/region';
import type { Address } from '../engine/slot';

type Callback<T = unknown> = (this: unknown, ...args: unknown[]) => T;

/** One cache decorator on one method. */
export interface Use {
  readonly decorator: 'Cacheable' | 'CachePut' | 'CacheInvalidate';
  readonly cache: Class<object>;
  readonly options: {
    readonly key?: Callback;
    readonly keyFromResult?: Callback;
    readonly keys?: Callback<Iterable<unknown>>;
    readonly tags?: readonly string[] | Callback<Iterable<string>>;
    readonly invalidateAll?: true;
    readonly batch?: boolean;
    readonly condition?: Callback<boolean>;
    readonly unless?: Callback<boolean>;
  };
}

/** A use in a started application. */
export interface BoundUse extends Use {
  readonly region: Region;
  /** The key of one call. */
  readonly keyOf: (self: unknown, args: unknown[]) => unknown;
}

export function isRead({ decorator }: Use): boolean {
  return decorator === 'Cacheable';
}

/** Whether the caches let the method stay synchronous: only those that are in memory whatever the profile. */
export function allowSync(uses: readonly Use[]): boolean {
  return uses.every(({ cache }) => (cache as unknown as typeof BaseCache).store?.kind === 'local');
}

export function applies({ options: { condition } }: Use, self: unknown, args: unknown[]): boolean {
  return !condition || Boolean(condition.apply(self, args));
}

export function addressOf({ region, keyOf, options }: BoundUse, self: unknown, args: unknown[]): Address {
  return region.address(keyOf(self, args), options.unless?.bind(self));
}

/** What is known of a method before it is called. */
export interface Signature {
  readonly name: string;
  /** `undefined` where only a call can tell. */
  readonly returnsPromise: boolean | undefined;
}
