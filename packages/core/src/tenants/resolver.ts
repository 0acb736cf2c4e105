import { DefaultComponent } from '@cacheweave/container';
import { AsyncLocalStorage } from 'node:async_hooks';
import { started } from '../context/scope';
import { checkTenant } from '../keys/tenant-ids';

const tenants = new AsyncLocalStorage<string>();

/** Runs `work`, and all that it starts, as a tenant. */
export function withTenant<T>(tenant: string, work: () => PromiseLike<T>): Promise<T>;
export function withTenant<T>(tenant: string, work: () => T): T;
export function withTenant(tenant: string, work: () => unknown): unknown {
  return tenants.run(checkTenant(tenant), () => started(work()));
}

/** Says whose call this is. The default knows what `withTenant` said; provide your own to use a request context. */
@DefaultComponent()
export class TenantResolver {
  current(): string | undefined {
    return tenants.getStore();
  }

  /** Runs `work` so that `current` gives `tenant`. Background refreshes and queued writes go through it. */
  run<T>(tenant: string, work: () => T): T {
    return withTenant(tenant, work);
  }
}
