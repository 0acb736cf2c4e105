import { CacheweaveError } from '@cacheweave/config';
import type { Method } from '@cacheweave/container';
import { requireSharedLayer } from '../declaration/strictness';
import { Chain } from '../engine/chain';
import { MISS } from '../engine/local-layer';
import { isMutable, isThenable, type Address } from '../engine/slot';
import { noteStacked } from '../engine/stacks';
import { applies, type BoundUse, type Signature } from './use';

/** Wraps a method in its stack of `@Cacheable`. A hit in the top layer allocates nothing but its promise. */
export function weaveReads(next: Method, uses: readonly BoundUse[], signature: Signature): Method {
  requireSharedLayer(
    uses.flatMap(({ region }) => (region.isOpen ? region : [])),
    signature.name,
  );
  declareStack(uses, signature.name);
  const reader = new Reader(next, uses, signature.returnsPromise);
  const { region, keyOf, options } = uses[0] as BoundUse;
  const top = region.layers[0];
  if (top?.kind !== 'local' || options.condition) {
    return function (...args) {
      return reader.read(this, args, undefined);
    };
  }
  return function (...args) {
    let key: unknown, id: string;
    try {
      id = region.idOf((key = keyOf(this, args)));
    } catch (error) {
      return reader.fail(error);
    }
    const value = reader.returnsPromise === undefined ? MISS : top.hit(id);
    if (value === MISS) return reader.read(this, args, { key, id, unless: options.unless?.bind(this) });
    return reader.returnsPromise ? Promise.resolve(value) : value;
  };
}

class Reader {
  private whole: Chain | undefined;

  /**
   * Where only a call can tell whether the method returns a promise, a hit must wait until one has, because a
   * hit has to be a promise exactly if the method's result is.
   */
  constructor(
    private readonly next: Method,
    private readonly uses: readonly BoundUse[],
    public returnsPromise: boolean | undefined,
  ) {}

  /** `known` is the address in the top cache, where that has been worked out. */
  read(self: unknown, args: unknown[], known: Address | undefined): unknown {
    try {
      const { uses, next } = this;
      const active = uses.filter((use) => use.region.isOpen && applies(use, self, args));
      if (active.length === 0) return next.apply(self, args);
      const chain = active.length === uses.length ? (this.whole ??= chainOf(uses)) : chainOf(active);
      const addresses = active.map((use) => (use === uses[0] && known) || addressOf(use, self, args));
      const load = () => next.apply(self, args);
      if (this.returnsPromise) {
        const isUnchanged = args.some(isMutable)
          ? () => active.every((use, index) => addressOf(use, self, args).id === addresses[index]?.id)
          : undefined;
        return chain.read(addresses, load, isUnchanged);
      }
      const result = chain.readNow(addresses, load, this.returnsPromise === false);
      this.returnsPromise = isThenable(result);
      return result;
    } catch (error) {
      return this.fail(error);
    }
  }

  fail(error: unknown): Promise<never> {
    if (!this.returnsPromise) throw error;
    return Promise.reject(error as Error);
  }
}

function declareStack(uses: readonly BoundUse[], name: string): void {
  const open = uses.filter(({ region }) => region.isOpen);
  open.forEach((lower, depth) => {
    for (const upper of open.slice(0, depth)) {
      // Memory hears of a write after the store has it, so in between it would copy the old value back up.
      if (upper.region.isShared && lower.region.layers[0]?.kind === 'local') {
        const message = `${name} asks ${upper.region.path}, which is shared, before the memory of ${lower.region.path}.`;
        throw new CacheweaveError({ code: 'INVALID_DECLARATION', message, fix: 'put memory first.' });
      }
      noteStacked(upper.region, lower.region, upper.options.key === lower.options.key);
    }
  });
}

function chainOf(uses: readonly BoundUse[]): Chain {
  return new Chain(uses.map(({ region }) => region));
}

function addressOf({ region, keyOf, options }: BoundUse, self: unknown, args: unknown[]): Address {
  return region.address(keyOf(self, args), options.unless?.bind(self));
}
