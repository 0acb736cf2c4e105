import { AdminAuthenticator, AdminModule, AdminServer } from '@cacheweave/admin';
import { CacheWarm, Component, Tag, Telemetry } from '@cacheweave/core';
import { eventually, gate, proxyTo, rejection } from '@cacheweave/harness';
import { startShop, useRedis } from '@cacheweave/harness/applications';
import { get } from 'node:http';
import { OPERATOR, TOKENS, UserCache, Users, VIEWER, callerOf, startAdmin, user } from './shop';

const redis = useRedis();

const statusWith = (url: string, headers: Record<string, string>) =>
  new Promise((resolve, reject) =>
    get(url, { headers, agent: false }, (response) => resolve(response.resume().statusCode)).on(
      'error',
      reject,
    ),
  );

describe('the port', () => {
  test('is on loopback, and closes with the application', async () => {
    const { app, url, call } = await startAdmin('');
    expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
    expect(await call('/system/liveness')).toMatchObject({ status: 200, body: { status: 'alive' } });
    expect((await call('/system/liveness', {})).headers.get('allow')).toBe('GET, HEAD');
    expect((await call('/nowhere')).status).toBe(404);
    await app.stop();
    expect(app.get(AdminServer).url).toBeUndefined();
  });

  test('is not opened when it is not enabled', async () => {
    expect((await startAdmin('admin.enabled = false')).url).toBeUndefined();
  });

  test('that is taken stops the start, and names the setting', async () => {
    const { port } = new URL((await startAdmin()).url);
    expect(await rejection(startAdmin(`admin.port = ${port}`))).toMatchObject({
      code: 'PORT_UNAVAILABLE',
      message: expect.stringMatching(/EADDRINUSE[^]*admin\.port/),
    });
  });

  test('stays open when the authenticator is refreshed', async () => {
    const { app, url, call } = await startAdmin();
    await app.refresh(AdminAuthenticator);
    expect(app.get(AdminServer).url).toBe(url);
    expect((await call('/api/caller')).status).toBe(200);
  });

  test.each([
    ['a short token', 'admin.tokens.viewer = hunter2', 'not a usable token'],
    ['one token for both roles', `${TOKENS}admin.tokens.operator = ${VIEWER}`, 'a token of its own'],
    ['an empty host', 'admin.host = ""', 'admin.host'],
  ])('refuses %s, without quoting it', async (_, config, expected) => {
    const { message } = await rejection(startAdmin(config));
    expect(message).toContain(expected);
    expect(message).not.toMatch(new RegExp(`hunter2|${VIEWER}`));
  });

  test('answers only to addresses, localhost and the allowed host names', async () => {
    const { url } = await startAdmin('admin.allowedHosts = [Ops.example]');
    const hosts = ['localhost:1', '[::1]:1', 'ops.example', 'other.example:1', '127.0.0.1.other.example'];
    const statuses = await Promise.all(hosts.map((host) => statusWith(`${url}/system/liveness`, { host })));
    expect(statuses).toEqual([200, 200, 200, 421, 421]);
  });

  test("refuses the API to another site's page, even with a token", async () => {
    const { url } = await startAdmin();
    const from = (site: string) =>
      statusWith(`${url}/api/caches`, { authorization: `Bearer ${OPERATOR}`, 'sec-fetch-site': site });
    expect(await Promise.all(['same-origin', 'same-site', 'cross-site'].map(from))).toEqual([200, 403, 403]);
  });
});

describe('readiness', () => {
  test('is 503 while caches warm and while the application stops', async () => {
    const [warming, stopping] = [gate(), gate()];
    let call!: ReturnType<typeof callerOf>;
    @Component()
    class Warmer {
      constructor(server: AdminServer) {
        call = callerOf(server.url!);
      }
      @CacheWarm(UserCache)
      warm() {
        return warming.pass();
      }
      release() {
        return stopping.pass();
      }
    }
    const starting = startShop([Warmer], 'admin.port = 0', { modules: [AdminModule] });
    await warming.reached;
    expect(await call('/system/readiness')).toMatchObject({ status: 503, body: { status: 'unready' } });
    expect((await call('/system/liveness')).status).toBe(200);
    warming.open();
    const app = await starting;
    expect(await call('/system/readiness')).toMatchObject({ status: 200, body: { status: 'ready' } });
    const stopped = app.stop();
    await stopping.reached;
    expect((await call('/system/readiness')).status).toBe(503);
    stopping.open();
    await stopped;
  });

  test.each(['cut', 'hold'] as const)(
    'is 200 and degraded after a %s of the link to Redis',
    async (fault) => {
      const proxy = await proxyTo(redis.port);
      const { app, call } = await startAdmin(`${TOKENS}${redis.at(proxy.uri)}users.layers = [memory, redis]`);
      const becomes = (status: string, isUp: boolean) =>
        eventually(async () => {
          app.clock.advance('1s');
          const stores = [
            { layer: 'memory', isUp: true },
            { layer: 'redis', isUp },
          ];
          expect(await call('/system/readiness')).toMatchObject({ status: 200, body: { status, stores } });
        });
      await becomes('ready', true);
      void proxy[fault]();
      await becomes('degraded', false);
      proxy.restore();
      await becomes('ready', true);
    },
  );
});

describe('/metrics', () => {
  test('says what to add where nothing collects them', async () => {
    const { status, body } = await (await startAdmin()).call('/metrics');
    expect([status, body.message]).toEqual([404, expect.stringContaining('@cacheweave/telemetry')]);
  });

  test('serves the telemetry that can be scraped without a token, and keeps its failure out of the reply', async () => {
    let failure: Error | undefined = undefined;
    @Tag(class Own {})
    @Component({ provides: Telemetry })
    class Scraped extends Telemetry {
      override async scrape() {
        if (failure) throw failure;
        return { contentType: 'text/plain; version=0.0.4', text: 'up 1\n' };
      }
    }
    const { app, url, call } = await startAdmin('', [Scraped]);
    const response = await fetch(`${url}/metrics`);
    expect(response.headers.get('content-type')).toBe('text/plain; version=0.0.4');
    expect(await response.text()).toBe('up 1\n');
    failure = new Error('hunter2');
    const { status, body } = await call('/metrics');
    expect([status, app.logs.at(-1)?.code]).toEqual([500, 'ADMIN_FAILED']);
    expect(JSON.stringify([body, app.logs])).not.toContain('hunter2');
  });
});

describe('load times', () => {
  test('count the loads that succeed and those that fail', async () => {
    const { app, call } = await startAdmin();
    const service = app.get(Users);
    service.onLoad = () => app.clock.advance(30);
    await service.find('a');
    service.onLoad = () => (app.clock.advance(12), Promise.reject(new Error('down')));
    await expect(service.find('b')).rejects.toThrow('down');
    expect((await call('/api/caches/users')).body.loadTime).toEqual({ count: 2, totalMillis: 42 });
  });

  test('do not run a lazy query twice', async () => {
    const { users } = await startAdmin();
    let runs = 0;
    const query: PromiseLike<ReturnType<typeof user>> = {
      then: (...handlers) => (runs++, Promise.resolve(user()).then(...handlers)),
    };
    expect([await users.getOrLoad('a', () => query), runs]).toEqual([user(), 1]);
  });
});
