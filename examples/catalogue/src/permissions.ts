import { Cache, CacheInvalidate, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import { Database } from './database';
import { Tenant } from './tenant';

export type Action = 'view' | 'edit';

@Cache('cache.permissions', { tenantScoped: true })
export class PermissionCache extends LayeredCache<[member: string, action: Action], boolean> {}

@Component()
export class Permissions {
  constructor(
    private readonly database: Database,
    private readonly tenant: Tenant,
  ) {}

  async demand(member: string, action: Action): Promise<void> {
    if (!(await this.allows(member, action))) throw new Error(`${member} may not ${action}`);
  }

  /** It answers, and leaves the throwing to `demand`, because `false` is cached and an error is not. */
  @Cacheable(PermissionCache)
  async allows(member: string, action: Action): Promise<boolean> {
    const select = 'SELECT FROM grants WHERE tenant = $1 AND member = $2 AND action = $3';
    return (await this.database.query(select, [this.tenant.id, member, action])).length > 0;
  }

  @CacheInvalidate(PermissionCache)
  async grant(member: string, action: Action): Promise<void> {
    const insert = 'INSERT INTO grants (tenant, member, action) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING';
    await this.database.query(insert, [this.tenant.id, member, action]);
  }

  @CacheInvalidate(PermissionCache)
  async revoke(member: string, action: Action): Promise<void> {
    const remove = 'DELETE FROM grants WHERE tenant = $1 AND member = $2 AND action = $3';
    await this.database.query(remove, [this.tenant.id, member, action]);
  }
}
