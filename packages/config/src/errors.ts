/** One thing that is wrong, and what to do about it. */
export interface Problem {
  /** Stable across releases; the wording of `message` and `fix` is not. */
  readonly code: string;
  readonly message: string;
  readonly fix: string;
}

/** Every error that Cacheweave raises itself. Errors of the user's own methods are never wrapped in it. */
export class CacheweaveError extends Error {
  override readonly name = 'CacheweaveError';
  readonly code: string;
  /** Everything that was found wrong: one problem, or several that were checked together. */
  readonly problems: readonly Problem[];

  constructor(problem: Problem, options?: { cause?: unknown });
  constructor(summary: { code: string; message: string; problems: readonly Problem[] });
  constructor(
    what: Problem | { code: string; message: string; problems: readonly Problem[] },
    options?: { cause?: unknown },
  ) {
    super('problems' in what ? list(what.message, what.problems) : describe(what), options);
    this.code = what.code;
    this.problems = 'problems' in what ? what.problems : [what];
  }
}

function describe({ message, fix }: Problem): string {
  return `${message}\n   Fix: ${fix}`;
}

function list(heading: string, problems: readonly Problem[]): string {
  const count = problems.length === 1 ? '1 problem' : `${problems.length} problems`;
  return [`${heading}: ${count}`, ...problems.map((p, i) => `${i + 1}. ${describe(p)}`)].join('\n\n');
}
