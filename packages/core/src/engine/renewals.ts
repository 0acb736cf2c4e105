import type { StoreChange } from '../contracts/shared-store';
import type { Records } from './records';

const RENEWALS_PER_LEASE = 3;

/** Keeps the leases of this process's loads alive, until they end or have lasted `loadTimeout`. */
export class Renewals {
  /** By stamp. */
  private readonly leases = new Map<string, { touch: StoreChange; until: number }>();
  private isRenewing = false;

  constructor(private readonly records: Records) {}

  /** How long a lease outlasts its last renewal. */
  get leaseTime(): number {
    return Math.ceil(Math.min(Math.max(this.records.region.peers.maxStaleness, 1000), 10_000));
  }

  add(key: string, stamp: string, ttl: number): void {
    const { clock, loadTimeout } = this.records.region;
    this.leases.set(stamp, { touch: { op: 'touch', key, stamp, ttl }, until: clock.now() + loadTimeout });
    if (!this.isRenewing) this.renewSoon();
  }

  end(stamp: string): void {
    this.leases.delete(stamp);
  }

  private renewSoon(): void {
    const { records } = this;
    this.isRenewing = true;
    records.region.clock.pace(this.leaseTime / RENEWALS_PER_LEASE, () => {
      const now = records.region.clock.now();
      for (const [stamp, { until }] of this.leases) if (now >= until) this.leases.delete(stamp);
      this.isRenewing = false;
      if (this.leases.size === 0) return;
      this.renewSoon();
      // A renewal that fails lets another process take over, which is as it should be.
      records.apply([...this.leases.values()].map(({ touch }) => touch)).catch(() => undefined);
    });
  }
}
