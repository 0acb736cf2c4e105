import {
  Cache,
  CachePut,
  Cacheable,
  Component,
  LayeredCache,
  TenantResolver,
  withTenant,
} from '@cacheweave/core';
import { rejection } from '@cacheweave/harness';
import { namespace, startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { MemoryCache } from '@cacheweave/memory';

const redis = useRedis();

@Component()
class Writer {
  write() {}
}

@Component({ provides: TenantResolver })
class HeaderResolver extends TenantResolver {
  override current() {
    return 'from a header';
  }
}

const REFUSED: [string, RegExp, object?][] = [
  [
    'consistency = strict, staleIfError = 1m',
    /refuses staleIfError. It allows refreshAfterWrite.*\n.*c.staleIfError = off/,
  ],
  ['consistency = strict, softTimeout = 1s', /refuses softTimeout/],
  ['softTimeout = 1s', /keeps no expired value.*\n.*set c.staleIfError/],
  ['refreshAfterWrite = 1h', /expire before refreshAfterWrite.*\n.*shorter than expireAfterWrite/],
  ['staleIfError = never', /c.staleIfError is not a duration that it allows.*\n.*or off/],
  ['refreshAfterWrite = 60', /with its unit/],
  ['writeBehind.batchSize = 5', /has no writer.*\n.*writer option/],
  ['writeBehind.enabled = true', /a crash would lose writes.*\n.*add the redis layer/, { writer: Writer }],
  ['writeBehind.batchSiz = 5', /did you mean batchSize/],
  ['tenants.a.expireAfterWrite = 1m', /not scoped to them.*\n.*tenantScoped: true/],
  ['warm.every = 1m', /no method says what to warm.*\n.*@CacheWarm/],
  ['invalidate { every = 1m, cron = "* * * * *" }', /both every and cron/],
  ['invalidate.cron = "every day"', /c.invalidate.cron is not valid.*\n.*five fields/],
  ['invalidate.cron = "0 0 30 2 *"', /c.invalidate.cron is not valid/],
  ['invalidate { cron = "0 3 * * *", timezone = Mars }', /c.invalidate.timezone is not valid.*\n.*Europe/],
  ['', /The loader of c has no load method/, { loader: Writer }],
  ['', /option writer .* wrong type.*\n.*circular import/, { writer: undefined }],
  ['invalidate { every = 1d, timezone = UTC }', /only cron uses/],
  ['refreshAfterWrite = 1m', /cannot run background work.*\n.*run method/, { tenantScoped: true }],
];

test.each(REFUSED.map(([settings, expected, options]) => ({ settings, expected, options })))(
  '"$settings" stops the start with $expected',
  async ({ settings, expected, options }) => {
    expect(
      (await rejection(startCache(`c { ${settings} }`, options, { overrides: [HeaderResolver] }))).message,
    ).toMatch(expected);
  },
);

test('a cache can turn off what the defaults turn on, and those for writers and tenants pass it by', async () => {
  const defaults =
    'staleIfError = 1m, refreshAfterWrite = 1m, invalidate.cron = "* * * * *", writeBehind.batchSize = 5, tenants.a.expireAfterWrite = 1s, warm.every = 1m';
  const { cache, clock } = await startCache(
    `cacheweave.defaults { ${defaults} }, c { consistency = strict, staleIfError = off, refreshAfterWrite = off, invalidate.cron = off }`,
  );
  await cache.put('k', 1);
  clock.advance('5m');
  expect([await cache.getOrLoad('k', () => 2), cache.stats().refreshes]).toEqual([1, 0]);
});

describe('a method is refused', () => {
  const declare = (path: string, options = {}) => {
    @Cache(path, options)
    class Subject extends MemoryCache<any, any> {}
    return Subject;
  };
  const refusal = async (config: string, ...decorators: any[]) => {
    @Component()
    class Service {
      find(_ids: any, _more: any): number {
        return 1;
      }
    }
    for (const decorator of decorators.reverse())
      decorator(Service.prototype, 'find', Object.getOwnPropertyDescriptor(Service.prototype, 'find'));
    return (await rejection(startShop([Service], config))).message;
  };
  const cacheable = (cache: any, options?: object) => Cacheable(cache, options as never);

  test('if a stack would carry entries from one tenant to another', async () => {
    expect(
      await refusal('', cacheable(declare('a')), cacheable(declare('b', { tenantScoped: true }))),
    ).toMatch(/give both tenantScoped/);
  });

  test('if a refresh would find the same value below', async () => {
    expect(
      await refusal('a.refreshAfterWrite = 1m', cacheable(declare('a')), cacheable(declare('b'))),
    ).toMatch(/set b.refreshAfterWrite too/);
  });

  test('if a batch is partial, or leaves an argument out of its keys', async () => {
    const message = await refusal('', cacheable(declare('a'), { batch: true }), cacheable(declare('b')));
    expect(message).toMatch(/by its items alone[^]*Only some @Cacheable/);
  });

  test('if it is synchronous and has a writer to wait for', async () => {
    expect(await refusal('', CachePut(declare('a', { writer: Writer })))).toMatch(
      /cannot wait for the writer.*\n.*async/,
    );
  });
});

describe('cacheweave.ttlMultiplier', () => {
  test('scales every kind of expiry, in every layer', async () => {
    @Cache('c', { tenantScoped: true })
    class Rows extends LayeredCache<string, unknown> {}
    @Cache('own', { expireAfter: () => '400m' })
    class Own extends LayeredCache<string, unknown> {}
    const config = `${redis.at()}cacheweave { ttlMultiplier = \${SCALE}, defaults.layers = [memory, redis] }
      c { expireAfterWrite = 100m, expireMissingAfter = 200m, tenants.b.expireAfterWrite = 300m, staleIfError = 1000m }`;
    const app = await startShop([Rows, Own], config, { env: { SCALE: '0.01' } });
    await withTenant('a', () => app.get(Rows).getAllOrLoad(['k', 'none'], () => new Map([['k', 1]])));
    await withTenant('b', () => app.get(Rows).put('k', 1));
    await app.get(Own).put('k', 1);
    const minutes = ['c:~@"a"k', 'c:~@"a"none', 'c:~@"b"k', 'own:k'].map(async (key) =>
      Math.round((await redis.admin.pttl(`${namespace()}:${key}`)) / 60_000),
    );
    expect(await Promise.all(minutes)).toEqual([11, 12, 13, 4]);
  });

  test('scales expireAfterAccess and refreshAfterWrite', async () => {
    const { cache, clock } = await startCache(
      'cacheweave.ttlMultiplier = 0.1, c { expireAfterAccess = 20m, refreshAfterWrite = 10m }',
    );
    await cache.putAll([
      ['read', 1],
      ['idle', 1],
    ]);
    clock.advance('1m');
    await cache.getOrLoad('read', () => 2);
    clock.advance('1m');
    expect([await cache.get('idle'), cache.stats().refreshes]).toEqual([undefined, 1]);
  });

  test.each(['0', '-1', 'fast'])('refuses %s', async (value) => {
    expect((await rejection(startCache(`cacheweave.ttlMultiplier = ${value}`))).message).toMatch(
      /ttlMultiplier/,
    );
  });
});

test('cacheweave.enabled = false calls straight through, whatever a cache says, and needs no tenant', async () => {
  const { cache } = await startCache('cacheweave.enabled = false, c.enabled = true', { tenantScoped: true });
  expect([await cache.getOrLoad('k', () => 1), await cache.getOrLoad('k', () => 2)]).toEqual([1, 2]);
  await cache.put('k', 3);
  await cache.invalidateAll();
  expect([await cache.get('k'), await cache.getAllOrLoad(['k'], () => new Map([['k', 4]]))]).toEqual([
    undefined,
    new Map([['k', 4]]),
  ]);
});
