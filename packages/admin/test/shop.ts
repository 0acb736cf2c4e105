import { AdminModule, AdminServer } from '@cacheweave/admin';
import { Cache, CacheInvalidate, CacheWarm, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import type { Class } from '@cacheweave/core';
import { startShop, type ShopOptions } from '@cacheweave/harness/applications';

export const VIEWER = 'the-token-of-a-viewer';
export const OPERATOR = 'the+token/of-an-operator=';
export const TOKENS = `admin.tokens { viewer = "${VIEWER}", operator = "${OPERATOR}" }\n`;

@Cache('users', { tags: (_, user) => [user.team], version: (user) => user.version })
export class UserCache extends LayeredCache<
  string | number,
  { name: string; team: string; version: number }
> {}

@Cache('orders', { tenantScoped: true })
export class OrderCache extends LayeredCache<string, string> {}

export const user = (team = 'red') => ({ name: 'a private value', team, version: 7 });

@Component()
export class Users {
  onLoad: () => unknown = () => undefined;

  @Cacheable(UserCache)
  async find(_id: string | number) {
    await this.onLoad();
    return user();
  }

  @CacheInvalidate(UserCache)
  async remove(_id: string | number) {}

  @CacheWarm(UserCache)
  popular() {
    return [() => this.find('popular')];
  }
}

export async function startAdmin(config = TOKENS, components: Class[] = [], options: ShopOptions = {}) {
  const app = await startShop(
    [Users, OrderCache, ...components],
    `admin.port = 0\nusers.warm.onStart = false\n${config}`,
    { ...options, modules: [AdminModule, ...(options.modules ?? [])] },
  );
  const url = app.get(AdminServer).url!;
  return { app, url, users: app.get(UserCache), orders: app.get(OrderCache), call: callerOf(url) };
}

export function callerOf(url: string) {
  return async (path: string, body?: unknown, token = OPERATOR) => {
    const response = await fetch(url + path, {
      headers: { authorization: `Bearer ${token}`, 'content-type': 'application/json' },
      ...(body !== undefined && {
        method: 'POST',
        body: typeof body === 'string' ? body : JSON.stringify(body),
      }),
    });
    return { status: response.status, headers: response.headers, body: (await response.json()) as any };
  };
}
