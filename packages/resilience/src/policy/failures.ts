import { CacheweaveError, type ValueOf } from '@cacheweave/core';
import type { FailurePredicate } from '../failure-predicate';
import { kindOf, type PolicyReporter } from './reporter';

export type IsFailure = (error: unknown) => boolean;

/** The test that a policy's `failurePredicateName` chooses. A predicate has a name only once it has been created. */
export function chooseFailures(
  path: string,
  wanted: string | undefined,
  predicates: readonly ValueOf<FailurePredicate>[],
  reporter: PolicyReporter,
): IsFailure {
  if (wanted === undefined) return () => true;
  const [chosen, rival] = predicates.filter((predicate) => predicate.get().name === wanted);
  if (!chosen) {
    const names = predicates.map((predicate) => predicate.get().name).join(', ');
    throw new CacheweaveError({
      code: 'PROVIDER_MISSING',
      message: `The failurePredicateName of ${path} is the name of no FailurePredicate.`,
      fix: `list a @Component({ provides: FailurePredicate }) of that name${names && `, or write one of ${names}`}.`,
    });
  }
  if (rival) {
    throw new CacheweaveError({
      code: 'PROVIDER_AMBIGUOUS',
      message: `The failurePredicateName of ${path} is the name of more than one FailurePredicate.`,
      fix: 'give each its own name.',
    });
  }
  return (error) => {
    try {
      return chosen.get().test(error);
    } catch (fault) {
      // The caller is owed the method's error, not the predicate's.
      const message = `The FailurePredicate of ${path} threw ${kindOf(fault)}, so the error counts as a failure.`;
      reporter.warn('CALLBACK_FAILED', path, message);
      return true;
    }
  };
}
