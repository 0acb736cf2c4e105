import { proxyTo } from '@cacheweave/harness';
import { useRedis } from '@cacheweave/harness/applications';
import { runOnStore, type StoreRun } from '@cacheweave/harness/store-history';
import { PostgresCacheModule } from '@cacheweave/postgres';
import { setTimeout as sleep } from 'node:timers/promises';
import { usePostgres } from './database';

const [postgres, redis] = [usePostgres(), useRedis()];

async function check(run: Omit<StoreRun, 'modules'>): Promise<void> {
  const { violation, hitRatio } = await runOnStore({ modules: [PostgresCacheModule], ...run });
  expect(violation).toBeUndefined();
  expect(hitRatio).toBeGreaterThan(0.2);
}

test.each([
  ['bounded', 'shared only', ['postgres'], 1, 'postgres'],
  ['bounded', 'stacked', ['postgres'], 3, 'postgres'],
  ['strict', 'layered', ['postgres'], 5, 'postgres'],
  ['strict', 'layered', ['postgres', 'redis'], 2, 'postgres'],
  ['bounded', 'layered', ['redis', 'postgres'], 7, 'redis'],
] as const)('a %s, %s cache on %j has a right history', (consistency, layout, stores, seed, backplane) =>
  check({
    ...{ consistency, layout, seed, stores: [...stores] },
    config: () => ({
      postgres: { uri: postgres.url, commandTimeout: '10s' },
      redis: { uri: redis.uri, commandTimeout: '10s' },
      'cacheweave.backplane': backplane,
    }),
  }),
);

test("a bounded cache has a right history when one node's connections die in silence", async () => {
  const proxy = await proxyTo(postgres.port);
  await check({
    ...{ consistency: 'bounded', layout: 'layered', stores: ['postgres'], seed: 9 },
    config: (node) => ({ postgres: { uri: node === 0 ? postgres.via(proxy) : postgres.url } }),
    fault: () => proxy.hold().then(() => sleep(700).then(() => proxy.orphan())),
  });
});

test('a strict cache has a right history when the server crashes', () =>
  check({
    ...{ consistency: 'strict', layout: 'layered', stores: ['postgres'], seed: 4 },
    config: () => ({ postgres: { uri: postgres.url } }),
    fault: () => postgres.crash().then(() => postgres.start()),
  }));
