import type { Method } from '@cacheweave/container';
import { requireFence } from '../declaration/strictness';
import type { Invalidation } from '../engine/invalidation';
import { isMutable, isNothing, isThenable, rowOf, type Address, type Row } from '../engine/slot';
import { KEY_UNKNOWN, Write } from '../engine/write';
import { batchOf } from '../keys/batch';
import { reasonOf } from '../reporter';
import { applies, type BoundUse, type Signature } from './use';

/** Wraps a method in its `@CachePut` and `@CacheInvalidate` decorators, which together make one write. */
export function weaveWrites(
  next: Method,
  all: readonly BoundUse[],
  { name, returnsPromise }: Signature,
): Method {
  const uses = all.filter(({ region }) => region.layers.length > 0);
  if (uses.length === 0) return next;
  for (const { region, options } of uses) {
    if (options.keyFromResult) requireFence(region, name, 'hasLateKey');
    if (!returnsPromise) requireFence(region, name, 'isSynchronous');
  }

  async function finish(call: WriteCall, run: () => unknown): Promise<unknown> {
    try {
      return call.accept(await run());
    } finally {
      // Also when it throws: it may have taken effect.
      await call.write.commit();
    }
  }

  async function writeAsync(this: unknown, ...args: unknown[]): Promise<unknown> {
    const call = new WriteCall(uses, this, args);
    const beginning = call.write.begin();
    if (!beginning) return finish(call, () => next.apply(this, args));
    await beginning;
    let isUnchanged = false;
    const result = await finish(call, () => {
      // The caller has run on meanwhile. If it has changed an argument, this write would miss the method's keys.
      isUnchanged =
        !args.some(isMutable) || new WriteCall(uses, this, args).write.describe() === call.write.describe();
      return isUnchanged ? next.apply(this, args) : undefined;
    });
    return isUnchanged ? result : writeAsync.apply(this, args);
  }

  function writeSync(this: unknown, ...args: unknown[]): unknown {
    const call = new WriteCall(uses, this, args);
    void call.write.begin();
    let result: unknown;
    try {
      result = next.apply(this, args);
      return isThenable(result) ? finish(call, () => result) : call.accept(result);
    } finally {
      if (!isThenable(result)) void call.write.commit();
    }
  }

  return returnsPromise ? writeAsync : writeSync;
}

/** One call's write. Its keys are worked out before the method runs, so a bad key changes nothing. */
class WriteCall {
  readonly write: Write;
  private readonly row: Row;
  private readonly late: { use: BoundUse; unless: Address['unless'] }[] = [];

  constructor(
    uses: readonly BoundUse[],
    private readonly self: unknown,
    args: unknown[],
  ) {
    this.write = new Write([...new Set(uses.map(({ region }) => region))]);
    const puts = uses.filter(({ decorator }) => decorator === 'CachePut');
    const addresses = puts.map((use) => {
      const unless = applies(use, self, args) ? use.options.unless?.bind(self) : () => true;
      if (!use.options.keyFromResult) return use.region.address(use.keyOf(self, args), unless);
      this.late.push({ use, unless });
      return KEY_UNKNOWN;
    });
    this.row = rowOf(
      puts.map(({ region }) => region),
      addresses,
    );
    this.write.put(this.row);
    for (const use of uses) {
      if (use.decorator !== 'CacheInvalidate' || !applies(use, self, args)) continue;
      this.write.invalidate(use.region, invalidationOf(use, self, args));
    }
  }

  accept(result: unknown): unknown {
    if (isNothing(result)) return result;
    for (const {
      use: { region, options },
      unless,
    } of this.late) {
      try {
        const address = region.address(options.keyFromResult?.call(this.self, result), unless);
        for (const slot of this.row) if (slot.region === region) slot.address = address;
      } catch (error) {
        region.warn(
          'CALLBACK_FAILED',
          `keyFromResult failed, so the whole cache is invalidated: ${reasonOf(error)}`,
        );
        return result;
      }
    }
    this.write.fill(this.row, result);
    return result;
  }
}

function invalidationOf(use: BoundUse, self: unknown, args: unknown[]): Invalidation {
  const { region } = use;
  const { invalidateAll, keys, tags } = use.options;
  if (invalidateAll) return { all: true };
  if (tags) return region.byTags(typeof tags === 'function' ? tags.apply(self, args) : tags);
  const chosen = keys ? batchOf(keys.apply(self, args), `keys for ${region.path}`) : [use.keyOf(self, args)];
  return { ids: chosen.map((key) => region.idOf(key)) };
}
