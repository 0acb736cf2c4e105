import { Clock, Component, Logger } from '@cacheweave/core';

const QUIET_PERIOD = 60_000;

/** Logs for policies. It remembers one entry for each code of each declared policy. */
@Component({ inject: [Logger, Clock] })
export class PolicyReporter {
  private readonly quiet = new Map<string, { until: number; repeats: number }>();

  constructor(
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  info(code: string, policy: string, message: string): void {
    this.logger.info({ code, policy }, message);
  }

  /** Once a minute at most for a policy, or for each `method` of it: an outage would otherwise log every call. */
  warn(code: string, policy: string, message: string, method = ''): void {
    const topic = `${code} ${policy} ${method}`;
    const { until = -Infinity, repeats = 0 } = this.quiet.get(topic) ?? {};
    const now = this.clock.now();
    if (now < until) return void this.quiet.set(topic, { until, repeats: repeats + 1 });
    this.quiet.set(topic, { until: now + QUIET_PERIOD, repeats: 0 });
    this.logger.warn({ code, policy, ...(repeats > 0 && { repeats }) }, message);
  }
}

/** The class and the code of a user's error. Its message may hold keys, values or secrets. */
export function kindOf(error: unknown): string {
  const { constructor, code } = Object(error) as { constructor?: { name?: unknown }; code?: unknown };
  const name = typeof error === 'object' && error ? constructor?.name : undefined;
  const label = typeof name === 'string' && name ? name : `a thrown ${typeof error}`;
  return typeof code === 'string' && /^\w{1,40}$/.test(code) ? `${label} ${code}` : label;
}
