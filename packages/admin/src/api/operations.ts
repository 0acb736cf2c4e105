import {
  CacheweaveError,
  Component,
  TenantResolver,
  type CacheView,
  type LayerEntry,
  type WarmResult,
} from '@cacheweave/core';
import { Refusal } from '../reply';
import type { Entry, Selection } from './input';

export interface Explanation {
  readonly id: string;
  readonly layers: readonly LayerEntry[];
}

/** What the API does with one cache. */
@Component({ inject: [TenantResolver] })
export class Operations {
  private readonly warming = new Set<string>();

  constructor(private readonly tenants: TenantResolver) {}

  async explain(view: CacheView, entry: Entry): Promise<Explanation> {
    const id =
      'id' in entry ? entry.id : await this.asTenant(view, entry.tenant, () => idOf(view, entry.key));
    return { id, layers: await view.explain(id) };
  }

  async invalidate(view: CacheView, what: Selection): Promise<void> {
    const { cache } = view;
    if ('id' in what) return view.invalidateIds([what.id]);
    if ('all' in what && what.tenant === undefined) return cache.invalidateAllTenants();
    return this.asTenant(view, what.tenant, () => {
      if ('all' in what) return cache.invalidateAll();
      if ('tag' in what) return cache.invalidateTags([what.tag]);
      if ('pattern' in what) return cache.invalidateMatching(what.pattern);
      idOf(view, what.key);
      return cache.invalidate(what.key);
    });
  }

  async warm(view: CacheView): Promise<WarmResult[]> {
    const { path } = view;
    if (!view.canWarm) throw new Refusal(400, `${path} has nothing to warm it. Give it a @CacheWarm method.`);
    if (this.warming.has(path)) throw new Refusal(409, `${path} is being warmed. Wait until that has ended.`);
    this.warming.add(path);
    return view.warm().finally(() => this.warming.delete(path));
  }

  private async asTenant<T>(
    { path, isTenantScoped }: CacheView,
    tenant: string | undefined,
    work: () => T | Promise<T>,
  ): Promise<T> {
    if (tenant === undefined) {
      if (isTenantScoped) throw new Refusal(400, `${path} has tenants. Say which one in "tenant".`);
      return work();
    }
    if (!isTenantScoped) throw new Refusal(400, `${path} has no tenants. Leave "tenant" out.`);
    return this.tenants.run(tenant, () => {
      // A resolver that overrides `current` alone would have this done to another tenant.
      if (this.tenants.current() === tenant) return work();
      throw new Refusal(501, 'The TenantResolver cannot act as a tenant. Give it a run method that does.');
    });
  }
}

/** A `keyMapper` expects the application's own types, and what it throws may quote anything. */
function idOf(view: CacheView, key: unknown): string {
  try {
    return view.idOf(key);
  } catch (error) {
    if (error instanceof CacheweaveError) throw error;
    throw new Refusal(400, `The keyMapper of ${view.path} refused the key. Send an "id" from its listing.`);
  }
}
