import type { Method } from '@cacheweave/container';
import { requireSharedLayer } from '../declaration/strictness';
import { Chain } from '../engine/chain';
import { isMutable, isThenable } from '../engine/slot';
import { applies, type BoundUse, type Signature } from './use';

/**
 * Wraps a method in its stack of `@Cacheable`. Where only a call can tell whether it returns a promise, a hit
 * must wait until one has, because a hit has to be a promise exactly if the method's result is.
 */
export function weaveReads(next: Method, uses: readonly BoundUse[], signature: Signature): Method {
  let { returnsPromise } = signature;
  let whole: Chain | undefined;
  requireSharedLayer(
    uses.flatMap(({ region }) => (region.isOpen ? region : [])),
    signature.name,
  );

  function read(self: unknown, args: unknown[]): unknown {
    const active = uses.filter((use) => use.region.isOpen && applies(use, self, args));
    if (active.length === 0) return next.apply(self, args);
    const chainOf = () => new Chain(active.map(({ region }) => region));
    const chain = active.length === uses.length ? (whole ??= chainOf()) : chainOf();
    const address = () =>
      active.map((use) => use.region.address(use.keyOf(self, args), use.options.unless?.bind(self)));
    const addresses = address();
    const load = () => next.apply(self, args);
    const isUnchanged = () => address().every(({ id }, index) => id === addresses[index]?.id);
    if (returnsPromise) return chain.read(addresses, load, args.some(isMutable) ? isUnchanged : undefined);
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
