import { detached } from '../context/scope';
import { topOf, type Row } from '../engine/slot';

/**
 * Runs work for a row apart from its caller, and as its tenant, which that caller may no longer be. Not at once: a
 * synchronous method would hold up the hit.
 */
export async function inBackground(row: Row, work: () => Promise<unknown>): Promise<void> {
  const {
    region: { tenancy },
    address: { tenant },
  } = topOf(row);
  await Promise.resolve();
  await detached(() => (tenancy && tenant ? tenancy.runAs(tenant, work) : work()));
}
