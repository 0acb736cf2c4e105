import { Clock, Component, Logger } from '@cacheweave/core';
import type { AdminCaller } from '../authenticator';
import { Refusal, replyTo } from '../reply';
import { AdminSettings } from '../settings';

const MINUTE = 60_000;

/** What the log says of a mutation. It has no key, tag, pattern or tenant. */
export interface Mutation {
  readonly action: 'invalidate' | 'warm';
  readonly cache?: string;
  readonly by?: string;
}

/** Every mutation passes here: it needs an operator, counts against the limit, and is logged. */
@Component({ inject: [AdminSettings, Clock, Logger] })
export class Mutations {
  /** When those of the last minute began. All callers share it, since what it protects is the source. */
  private recent: number[] = [];

  constructor(
    private readonly settings: AdminSettings,
    private readonly clock: Clock,
    private readonly logger: Logger,
  ) {}

  async run<T>(
    { name, role, address }: AdminCaller & { readonly address: string | undefined },
    mutation: Mutation,
    work: () => Promise<T>,
  ): Promise<T> {
    if (role !== 'operator') throw new Refusal(403, 'Only an operator may invalidate or warm.');
    this.count();
    const log = (status: number) =>
      this.logger.info(
        { code: 'ADMIN_MUTATION', ...mutation, caller: name, address, status },
        `An operator has asked to ${mutation.action}.`,
      );
    try {
      const result = await work();
      log(200);
      return result;
    } catch (error) {
      log(replyTo(error).status);
      throw error;
    }
  }

  private count(): void {
    const now = this.clock.now();
    this.recent = this.recent.filter((at) => now - at < MINUTE);
    const [oldest = now] = this.recent;
    if (this.recent.length >= this.settings.mutationsPerMinute) {
      throw new Refusal(429, 'There have been too many mutations. Wait, or raise admin.mutationsPerMinute.', {
        'retry-after': `${Math.ceil((oldest + MINUTE - now) / 1000)}`,
      });
    }
    this.recent.push(now);
  }
}
