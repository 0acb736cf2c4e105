import { Component, Gauges } from '@cacheweave/core';
import { MemcachedCacheModule } from '@cacheweave/memcached';
import { PostgresCacheModule, PostgresOutbox } from '@cacheweave/postgres';
import { CircuitBreaker, Retry } from '@cacheweave/resilience';
import { Client } from 'pg';
import { eventually, proxyTo, rejection, startPostgres } from '../src';
import { startCache, startShop } from '../src/applications';
import { startMemcached } from '../src/memcached';

const gaugesOf = async (app: any, name: string) =>
  Object.fromEntries(
    (await app.get(Gauges).read()).flatMap((each: any) =>
      each.name === name ? [[each.kind, each.value]] : [],
    ),
  );

test.each(['postgres', 'memcached'])("%s's breaker shows an outage, and its end", async (layer) => {
  const address = layer === 'postgres' ? (await startPostgres()).url : (await startMemcached()).address;
  const port = /:(\d+)/.exec(address)![1]!;
  const proxy = await proxyTo(Number(port));
  const config = `${layer}.${layer === 'postgres' ? 'uri' : 'servers'} = "${address.replace(port, String(proxy.port))}", c.layers = [${layer}]`;
  const { app, cache } = await startCache(
    config,
    {},
    { modules: [PostgresCacheModule, MemcachedCacheModule] },
  );
  const becomes = (breakerOpen: number) =>
    eventually(
      async () => (await cache.get('k'), expect(await gaugesOf(app, layer)).toEqual({ breakerOpen })),
    );
  await becomes(0);
  proxy.cut();
  await becomes(1);
  proxy.restore();
  await becomes(0);
});

test('the outbox counts the rows that it has refused', async () => {
  const { url } = await startPostgres();
  const app = await startShop([PostgresOutbox], `postgres { uri = "${url}", commandTimeout = 10s }`, {
    modules: [PostgresCacheModule],
  });
  const client = await new Client(url).connect();
  await client.query(
    "insert into cacheweave.cache_outbox (namespace, notice) values ($1, '{}'), ('another', '{}')",
    [app.name],
  );
  await client.end();
  await eventually(async () =>
    expect(await gaugesOf(app, 'outbox')).toEqual({ queueDepth: 0, deadLetters: 1 }),
  );
});

test('a circuit that has opened shows under its policy', async () => {
  @Component()
  class Service {
    @CircuitBreaker('db')
    @Retry('db')
    async fail() {
      throw new Error('down');
    }
  }
  const breaker =
    'slidingWindowSize = 1, minimumRequiredCalls = 1, failureRateThreshold = 100, waitDurationInOpenState = 1m, permittedCallsInHalfOpenState = 1';
  const app = await startShop(
    [Service],
    `resilient { circuitbreaker.db { ${breaker} }, retry.db { attempts = 0, delay = 1s, jitter = 10% } }`,
  );
  const before = await gaugesOf(app, 'resilient.circuitbreaker.db');
  await rejection(app.get(Service).fail());
  expect([before, await gaugesOf(app, 'resilient.circuitbreaker.db')]).toEqual([
    { breakerOpen: 0 },
    { breakerOpen: 1 },
  ]);
});
