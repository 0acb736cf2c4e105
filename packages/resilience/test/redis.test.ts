import { override } from '@cacheweave/core';
import {
  cluster,
  eventually,
  proxyTo,
  rejection,
  sentinel,
  standalone,
  startRedis,
} from '@cacheweave/harness';
import type { Deployment } from '@cacheweave/harness';
import { namespace, useRedis } from '@cacheweave/harness/applications';
import { RedisClient } from '@cacheweave/redis';
import { CallNotPermittedError, RateLimit, Timeout } from '@cacheweave/resilience';
import { Redis } from 'ioredis';
import { outcome, problemsOf, startSubject, succeed } from './subject';

const REFUSED = 'RATE_LIMIT_EXCEEDED';
const UNAVAILABLE = 'RATE_LIMIT_UNAVAILABLE';
const key = () => `${namespace()}:{ratelimiter}:v1:db`;

/** Every caller says where its Redis is, or lends a client. */
function settings(redis: object, limiter: object = {}, more: object = {}): object {
  const db = { store: 'redis', limitForPeriod: 2, limitRefreshPeriod: '1h', ...limiter };
  return { redis: { commandTimeout: '10s', ...redis }, 'resilient.ratelimiter.db': db, ...more };
}

async function startNode(config: object, options = {}) {
  const node = await startSubject([RateLimit('db')], config, options);
  const call = () => outcome(node.subject.run(succeed));
  return { ...node, call, thrice: async () => [await call(), await call(), await call()] };
}

describe.each(Object.entries({ standalone, sentinel, cluster }))('on %s', (_, deploy) => {
  let deployment: Deployment;
  beforeAll(async () => void (deployment = await deploy()), 60_000);
  const holder = async () => {
    const primaries = await deployment.primaries();
    const keys = await Promise.all(primaries.map(({ admin }) => admin.keys(key())));
    return primaries.find((_, index) => keys[index]!.length > 0)!;
  };

  test('applications share one limit from their first call', async () => {
    const config = settings(deployment.settings(), { limitForPeriod: 5 });
    const nodes = [await startNode(config), await startNode(config)];
    const outcomes = await Promise.all(nodes.flatMap(({ call }) => [1, 2, 3, 4].map(call)));
    expect(outcomes.toSorted()).toEqual([...Array(3).fill(REFUSED), ...Array(5).fill('ok')]);
    expect(nodes.flatMap(({ codes }) => codes())).toEqual([]);
  });

  test('counts in Redis again after the primary has been replaced', async () => {
    const limiter = { limitForPeriod: 1000, onStoreFailure: 'refuse' };
    const { call } = await startNode(settings({ ...deployment.settings(), commandTimeout: '2s' }, limiter));
    await eventually(async () => expect(await call()).toBe('ok'));
    await deployment.replace(await holder());
    await eventually(async () => expect(await call()).toBe('ok'));
  }, 60_000);
});

describe('with one server', () => {
  const redis = useRedis();

  test('keeps a count under its key for one period, and says when that ends', async () => {
    const { subject, thrice } = await startNode(settings({ uri: redis.uri }));
    await thrice();
    expect(await redis.admin.keys(`${namespace()}:*`)).toEqual([key()]);
    expect(await redis.admin.get(key())).toBe('3');
    expect(await redis.admin.ttl(key())).toBeGreaterThan(3500);
    await redis.admin.pexpire(key(), 60_000);
    const error = await rejection(subject.run(succeed));
    expect(error).toBeInstanceOf(CallNotPermittedError);
    expect(error.retryAfter).toBeGreaterThan(30_000);
    expect(error.retryAfter).toBeLessThanOrEqual(60_000);
    await redis.admin.pexpire(key(), 0);
    expect(await thrice()).toEqual(['ok', 'ok', REFUSED]);
  });

  test('escapes a namespace as the keys of caches do', async () => {
    const { call } = await startNode(settings({ uri: redis.uri }, {}, { 'cacheweave.namespace': 'eu:{1}%' }));
    await call();
    expect(await redis.admin.keys('eu*')).toEqual(['eu%003a%007b1%007d%0025:{ratelimiter}:v1:db']);
  });

  test('follows the database and prefix of a lent client, and leaves that client untouched', async () => {
    const lent = new Redis(redis.uri, {
      lazyConnect: true,
      db: 3,
      keyPrefix: 'app/',
      connectionName: 'lent',
    });
    const { app, call } = await startNode(settings({ uri: redis.uri }), {
      overrides: [override(RedisClient, lent)],
    });
    await call();
    const inspector = redis.admin.duplicate({ db: 3 });
    expect(await inspector.keys('*').finally(() => inspector.disconnect())).toEqual([`app/${key()}`]);
    expect(await redis.admin.client('LIST')).toContain('name=lent');
    await app.stop();
    await eventually(async () => expect(await redis.admin.client('LIST')).not.toContain('name=lent'));
    expect([lent.status, 'rlflxIncr' in lent]).toEqual(['wait', false]);
  });

  test('refuses a lent client that is not of ioredis', async () => {
    const starting = startNode(settings({ uri: redis.uri }), {
      overrides: [override(RedisClient, {} as Redis)],
    });
    expect(await problemsOf(starting)).toEqual([expect.stringContaining('not an ioredis client')]);
  });

  test('does not count in database 0 when its own cannot be selected', async () => {
    const { call } = await startNode(
      settings({ uri: redis.uri, database: 99 }, { onStoreFailure: 'refuse' }),
    );
    expect(await call()).toBe(UNAVAILABLE);
    expect(await redis.admin.exists(key())).toBe(0);
  });

  test('a command that Redis refuses costs only its own call', async () => {
    const { call } = await startNode(settings({ uri: redis.uri }, { onStoreFailure: 'refuse' }));
    await redis.admin.lpush(key(), 'foreign');
    expect(await call()).toBe(UNAVAILABLE);
    await redis.admin.del(key());
    expect(await call()).toBe('ok');
  });

  test.each([
    [undefined, ['ok', 'ok', REFUSED]],
    ['allow', ['ok', 'ok', 'ok']],
    ['refuse', [UNAVAILABLE, UNAVAILABLE, UNAVAILABLE]],
  ])('starts while Redis is down, and with onStoreFailure %s gives %j', async (onStoreFailure, expected) => {
    const proxy = await proxyTo(redis.port);
    proxy.cut();
    const { thrice, codes } = await startNode(
      settings({ uri: proxy.uri }, onStoreFailure ? { onStoreFailure } : {}),
    );
    expect(await thrice()).toEqual(expected);
    expect(codes()).toEqual(['STORE_FAILED']);
  });

  test('starts while Redis is silent, and counts there once it answers', async () => {
    const proxy = await proxyTo(redis.port);
    void proxy.hold();
    const { call } = await startNode(settings({ uri: proxy.uri, commandTimeout: '300ms' }));
    expect(await call()).toBe('ok');
    proxy.orphan();
    await eventually(async () => expect(await call().then(() => redis.admin.exists(key()))).toBe(1));
  });

  test('gives up a connection that has gone silent for good, and opens another', async () => {
    const proxy = await proxyTo(redis.port);
    const limiter = { limitForPeriod: 1000, onStoreFailure: 'refuse' };
    const { call } = await startNode(settings({ uri: proxy.uri, commandTimeout: '300ms' }, limiter));
    await eventually(async () => expect(await call()).toBe('ok'));
    proxy.orphan();
    expect(await call()).toBe(UNAVAILABLE);
    await eventually(async () => expect(await call()).toBe('ok'));
  });

  test('does not run a method whose caller timed out while the permit was on its way', async () => {
    const proxy = await proxyTo(redis.port);
    const config = settings({ uri: proxy.uri }, {}, { 'resilient.timeout.db.duration': '1s' });
    const { subject, clock } = await startSubject([Timeout('db')], config, { other: [RateLimit('db')] });
    const work = jest.fn();
    const held = proxy.hold('replies');
    let inner!: Promise<unknown>;
    const call = outcome(subject.run(() => (inner = subject.other(work))));
    await held;
    clock.advance('1s');
    proxy.restore();
    expect([await call, await outcome(inner)]).toEqual(['TIMEOUT_EXCEEDED', 'TIMEOUT_EXCEEDED']);
    expect(work).not.toHaveBeenCalled();
  });
});

test('opens no connection for a limiter that is off, or in memory', async () => {
  const { uri, admin } = await startRedis();
  await (await startNode(settings({ uri }, { enabled: false }))).call();
  await (await startNode(settings({ uri }, { store: 'memory' }))).call();
  expect(await admin.info('stats')).toContain('total_connections_received:1\r');
});
