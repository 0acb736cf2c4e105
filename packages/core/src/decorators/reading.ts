import type { Method } from '@cacheweave/container';
import { Chain, isThenable } from '../engine/chain';
import { applies, type BoundUse } from './use';

/**
 * Wraps a method in its stack of `@Cacheable`. `returnsPromise` is `undefined` where only a call can tell: a
 * hit must then wait until one has, because it has to be a promise exactly if the method's result is.
 */
export function weaveReads(
  next: Method,
  uses: readonly BoundUse[],
  returnsPromise: boolean | undefined,
): Method {
  let whole: Chain | undefined;

  function read(self: unknown, args: unknown[]): unknown {
    const active = uses.filter((use) => use.region.isOpen && applies(use, self, args));
    if (active.length === 0) return next.apply(self, args);
    const chainOf = () => new Chain(active.map(({ region }) => region));
    const chain = active.length === uses.length ? (whole ??= chainOf()) : chainOf();
    const addresses = active.map((use) =>
      use.region.address(use.keyOf(self, args), use.options.unless?.bind(self)),
    );
    const load = () => next.apply(self, args);
    if (returnsPromise) return chain.read(addresses, load);
    const result = chain.readNow(addresses, load, returnsPromise === false);
    returnsPromise = isThenable(result);
    return result;
  }

  return function (...args) {
    try {
      return read(this, args);
    } catch (error) {
      if (!returnsPromise) throw error;
      return Promise.reject(error as Error);
    }
  };
}
