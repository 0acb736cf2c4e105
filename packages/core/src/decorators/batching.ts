import type { Method } from '@cacheweave/container';

import { readBatch } from '../reads/batch';
import { Stack } from './stack';
import { addressOf, type BoundUse, type Signature } from './use';

/** Wraps a method in its stack of `@Cacheable` with `batch`. Each item is keyed as a call with that item alone would be. */
export function weaveBatch(next: Method, uses: readonly BoundUse[], { name }: Signature): Method {
  const stack = new Stack(uses, name);
  return async function (items, ...rest) {
    const active = stack.activeFor(this, [items, ...rest]);
    if (active.length === 0) return next.call(this, items, ...rest);
    return readBatch(stack.readerOf(active), {
      name,
      items: items as unknown[],
      addressesOf: (item) => active.map((use) => addressOf(use, this, [item, ...rest])),
      load: (missing) => next.call(this, missing, ...rest),
      isVolatile: active.some(({ region }) => region.isVolatile(rest)),
    });
  };
}
