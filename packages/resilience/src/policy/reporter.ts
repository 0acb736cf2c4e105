import { Component, Logger, Reporter } from '@cacheweave/core';

/** Logs for policies. */
@Component({ inject: [Logger, Reporter] })
export class PolicyReporter {
  constructor(
    private readonly logger: Logger,
    private readonly reporter: Reporter,
  ) {}

  info(code: string, policy: string, message: string): void {
    this.logger.info({ code, policy }, message);
  }

  /** Once a minute at most for a policy, or for each `method` of it. */
  warn(code: string, policy: string, message: string, method?: string): void {
    this.reporter.warn(code, message, { policy, ...(method && { method }) });
  }
}

/** The class and the code of a user's error. Its message may hold keys, values or secrets. */
export function kindOf(error: unknown): string {
  const { constructor, code } = Object(error) as { constructor?: { name?: unknown }; code?: unknown };
  const name = typeof error === 'object' && error ? constructor?.name : undefined;
  const label = typeof name === 'string' && name ? name : `a thrown ${typeof error}`;
  return typeof code === 'string' && /^\w{1,40}$/.test(code) ? `${label} ${code}` : label;
}
