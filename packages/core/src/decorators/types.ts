import type { AnyCache, CacheKey, CacheValue } from '../declaration/cache';

export type AnyMethod = (...args: never) => unknown;

/** A function of the method's arguments, called with the method's `this`. */
export type OfArguments<This, M extends AnyMethod, T> = (this: This, ...args: Parameters<M>) => T;

export interface CacheableOptions<C extends AnyCache, This, M extends AnyMethod> {
  /** Default: the one argument, or the tuple of several. */
  readonly key?: OfArguments<This, M, CacheKey<C>>;
  /** When false, the call goes past this cache. */
  readonly condition?: OfArguments<This, M, boolean>;
  /** When true, the result is not stored. */
  readonly unless?: (this: This, result: Awaited<ReturnType<M>>) => boolean;
}

type BatchItem<M extends AnyMethod> = Parameters<M>[0] extends readonly (infer Item)[] ? Item : never;
type BatchValue<M extends AnyMethod> =
  Awaited<ReturnType<M>> extends ReadonlyMap<unknown, infer V> ? V : never;
type Rest<M extends AnyMethod> = Parameters<M> extends [unknown, ...infer Others] ? Others : [];

export interface BatchOptions<C extends AnyCache, This, M extends AnyMethod> {
  /** The key of one item of the list, given the other arguments too. Default: the item. */
  readonly key?: (this: This, item: BatchItem<M>, ...rest: Rest<M>) => CacheKey<C>;
  /** When false, the call goes past this cache. */
  readonly condition?: OfArguments<This, M, boolean>;
  /** When true, that value is not stored. It gets `undefined` for a key that was left out, under `expireMissingAfter`. */
  readonly unless?: (this: This, value: BatchValue<M> | undefined) => boolean;
}

export interface CachePutOptions<C extends AnyCache, This, M extends AnyMethod> {
  /** Default: the one argument, or the tuple of several. */
  readonly key?: OfArguments<This, M, CacheKey<C>>;
  /** For a key that only the result has. If the method throws or returns nothing, the whole cache is invalidated. */
  readonly keyFromResult?: (this: This, result: NonNullable<Awaited<ReturnType<M>>>) => CacheKey<C>;
  /** When false, the key is invalidated instead. */
  readonly condition?: OfArguments<This, M, boolean>;
  /** When true, the key is invalidated instead. */
  readonly unless?: (this: This, result: NonNullable<Awaited<ReturnType<M>>>) => boolean;
}

export interface CacheInvalidateOptions<C extends AnyCache, This, M extends AnyMethod> {
  /** Default: the one argument, or the tuple of several. */
  readonly key?: OfArguments<This, M, CacheKey<C>>;
  readonly keys?: OfArguments<This, M, Iterable<CacheKey<C>> & object>;
  readonly tags?: readonly string[] | OfArguments<This, M, Iterable<string> & object>;
  readonly invalidateAll?: true;
  /** When false, nothing is invalidated. */
  readonly condition?: OfArguments<This, M, boolean>;
}

/**
 * One signature for legacy and standard decorators: overloads would lose the inference of `This` and `M`.
 * `Misfit` is `unknown` where the method fits; otherwise its property says why not, in the compiler's error.
 */
export type CacheDecorator<This, M extends AnyMethod, Misfit> = (
  target: This | M,
  context: Misfit &
    (
      | string
      | symbol
      | {
          kind: 'method';
          access: { get(object: This): M };
          addInitializer(initializer: (this: This) => void): void;
        }
    ),
  descriptor?: { value?: M },
) => void;

type DefaultKey<Args extends unknown[]> = Args extends []
  ? undefined
  : Args extends [unknown?]
    ? Args[0]
    : Args;

type HasOneSpelling<C extends AnyCache, Args extends unknown[]> = number extends Args['length']
  ? false
  : Args extends [unknown?] | Required<{ [I in keyof Args]: unknown }>
    ? true
    : Fits<unknown, CacheKey<C>>;

type Demand<Holds extends boolean, Why extends string> = Holds extends true ? unknown : Record<Why, never>;
type Fits<A, B> = [A] extends [B] ? true : false;

export type KeyFit<C extends AnyCache, M extends AnyMethod, Selectors> = [Selectors] extends [never]
  ? Demand<
      Fits<DefaultKey<Parameters<M>>, CacheKey<C>>,
      'The arguments do not fit the key of the cache: add the key option, or invalidateAll'
    > &
      Demand<
        HasOneSpelling<C, Parameters<M>>,
        'With optional or rest parameters, one call has several spellings: add the key option'
      >
  : Demand<
      (Selectors extends unknown ? (one: Selectors) => void : never) extends (all: infer All) => void
        ? Fits<Selectors, All>
        : never,
      'Give only one of the options that choose the key'
    >;

export type ResultFit<C extends AnyCache, M extends AnyMethod> = Demand<
  Fits<Awaited<ReturnType<M>>, CacheValue<C> | null | undefined>,
  'The result does not fit the value of the cache'
>;

export type BatchFit<C extends AnyCache, M extends AnyMethod, Selectors> = Demand<
  Parameters<M>[0] extends readonly unknown[]
    ? Fits<ReturnType<M>, PromiseLike<ReadonlyMap<BatchItem<M>, CacheValue<C> | null | undefined>>>
    : false,
  'A batch method takes a list first, and returns a promise of a Map from its items to values of the cache'
> &
  ([Selectors] extends [never]
    ? Demand<
        Parameters<M>['length'] extends 1 ? Fits<BatchItem<M>, CacheKey<C>> : false,
        'The items alone do not make the key of the cache: add the key option'
      >
    : unknown);

export type SyncFit<C extends AnyCache, M extends AnyMethod> = Demand<
  NonNullable<C['__types']>['sync'] extends true ? true : Fits<ReturnType<M>, PromiseLike<unknown>>,
  'A synchronous method needs a MemoryCache: make the method async'
>;
