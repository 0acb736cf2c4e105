/** Tells failures from errors that are answers, such as "not found". A policy chooses one by `failurePredicateName`. */
export abstract class FailurePredicate {
  abstract readonly name: string;

  /** Whether the error is one to retry, to count against a circuit, or to fall back from. */
  abstract test(error: unknown): boolean;
}
