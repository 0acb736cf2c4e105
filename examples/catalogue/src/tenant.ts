import { Component, TenantResolver } from '@cacheweave/core';

/** SQL takes its tenant from where the caches take theirs, so a row cannot be cached for another tenant. */
@Component()
export class Tenant {
  constructor(private readonly resolver: TenantResolver) {}

  get id(): string {
    const id = this.resolver.current();
    if (id === undefined) throw new Error('There is no tenant: make the call inside withTenant');
    return id;
  }
}
