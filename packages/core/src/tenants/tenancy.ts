import { CacheweaveError } from '@cacheweave/config';
import { prefixFor } from '../keys/tenant-ids';
import type { TenantResolver } from './resolver';

/** What one cache knows of tenants. */
export class Tenancy {
  private last: { tenant: string; prefix: string } | undefined;

  /** `lifetimes` are those of the tenants that have their own. */
  constructor(
    private readonly resolver: TenantResolver,
    private readonly cache: string,
    private readonly lifetimes: ReadonlyMap<string | undefined, number>,
  ) {}

  /** What the ids and tags of the current tenant start with. */
  prefix(): string {
    const tenant =
      this.resolver.current() ??
      this.refuse('this call has none', 'make the call inside withTenant(id, ...).');
    if (this.last?.tenant !== tenant) this.last = { tenant, prefix: prefixFor(tenant) };
    return this.last.prefix;
  }

  lifetimeOf(tenant: string | undefined): number | undefined {
    return this.lifetimes.get(tenant);
  }

  runAs<T>(tenant: string, work: () => T): T {
    return this.resolver.run(tenant, work);
  }

  /** Throws unless `runAs` works, which a resolver that only says who is current does not make it do. */
  async requireRun(): Promise<void> {
    const { resolver } = this;
    if ((await resolver.run?.('probe', () => Promise.resolve(resolver.current()))) === 'probe') return;
    this.refuse(
      'its TenantResolver cannot run background work as one',
      'give the resolver a run method that makes a tenant current.',
    );
  }

  private refuse(cause: string, fix: string): never {
    const message = `${this.cache} is scoped to tenants, and ${cause}.`;
    throw new CacheweaveError({ code: 'TENANT_MISSING', message, fix });
  }
}
