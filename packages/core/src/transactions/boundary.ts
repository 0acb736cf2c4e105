import { defineAspect, type OnMethod } from '@cacheweave/container';
import { Run } from '../context/current-call';
import { currentLevel, started, within } from '../context/scope';
import { Transaction, type Level } from './transaction';

/**
 * Goes around a database transaction: `work` must resolve after its commit, and reject after its rollback. Inside,
 * a caller reads its own writes and shares no load. The cache is written when the outermost one ends.
 */
export async function withCacheTransaction<T>(work: () => T | PromiseLike<T>): Promise<T> {
  const outer = currentLevel()?.transaction;
  const transaction = outer ?? new Transaction();
  const level = { transaction, from: transaction.size };
  const run = new Run((ended) => {
    if (!transaction.isOpen) return;
    transaction.hold();
    void ended.then(() => transaction.release(false));
  });
  transaction.hold();
  try {
    return await within({ level, run }, () => started(work()));
  } catch (error) {
    transaction.doubt(level.from);
    throw error;
  } finally {
    await transaction.release(!outer);
  }
}

/** Runs `work` so that its puts become invalidations, which are right in any order, and says whether they have all landed. */
export async function invalidatingOnly(work: () => unknown): Promise<boolean> {
  const transaction = await withCacheTransaction(async () => {
    const { transaction } = currentLevel() as Level;
    await work();
    transaction.doubt(0);
    return transaction;
  });
  return transaction.hasLanded;
}

const aspect = defineAspect({
  name: 'CacheTransaction',
  weave: (next) =>
    function (...args) {
      return withCacheTransaction(() => next.apply(this, args));
    },
});

/** Runs an async method inside {@link withCacheTransaction}. The database's transaction goes inside the method. */
export function CacheTransaction(): OnMethod<(...args: never) => PromiseLike<unknown>> {
  return aspect();
}
