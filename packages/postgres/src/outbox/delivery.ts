import { CacheweaveError, type Notices, type Reporter } from '@cacheweave/core';
import { z } from 'zod';
import type { OutboxRow, Outcome } from './outbox-table';

const MERGEABLE = z.array(z.strictObject({ v: z.literal(1), caches: z.array(z.unknown()) })).min(2);

/** Applies rows to the caches, and reports those that cannot be. */
export class Delivery {
  constructor(
    private readonly notices: Notices,
    private readonly reporter: Reporter,
  ) {}

  /** Never rejects. A statement that changes many rows leaves as many notices, so it first tries them as one write. */
  async apply(rows: readonly OutboxRow[]): Promise<Outcome[]> {
    const caches = MERGEABLE.safeParse(rows.map(({ notice }) => notice)).data?.flatMap(
      ({ caches }) => caches,
    );
    const together = caches && (await this.attempt({ v: 1, caches }).catch(() => undefined));
    if (together) return rows.map(() => together);
    return Promise.all(
      rows.map(({ id, notice }) => this.attempt(notice).catch((error) => this.refuse(id, error))),
    );
  }

  private async attempt(notice: unknown): Promise<Outcome> {
    return (await this.notices.apply(notice)) ? 'landed' : 'pending';
  }

  private refuse(id: string, error: unknown): Outcome {
    // Another error's message may quote the row.
    const { code, message } =
      error instanceof CacheweaveError ? error : { code: 'NOTICE_INVALID', message: 'Applying it threw.' };
    this.reporter.warn(code, `Row ${id} of the outbox is kept, and passed over. ${message}`);
    return { problem: code };
  }
}
