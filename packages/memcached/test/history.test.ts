import { proxyTo } from '@cacheweave/harness';
import { useRedis } from '@cacheweave/harness/applications';
import { startMemcached } from '@cacheweave/harness/memcached';
import { runOnStore, type StoreRun } from '@cacheweave/harness/store-history';
import { setTimeout as sleep } from 'node:timers/promises';
import { modules, nameOf, useServers } from './nodes';

const servers = useServers(3);
const redis = useRedis();

type Run = Pick<StoreRun, 'layout' | 'seed' | 'fault'> & { stores?: string[]; hasBackplane?: boolean };

async function check(list: { port: number }[], { stores = ['memcached'], hasBackplane, ...run }: Run) {
  const config = () => ({
    memcached: { servers: list.map(nameOf), commandTimeout: run.fault ? '500ms' : '10s' },
    redis: { uri: redis.uri, commandTimeout: '10s' },
    'cacheweave.backplane': hasBackplane ? 'redis' : 'none',
  });
  const { violation, hitRatio } = await runOnStore({
    modules,
    stores,
    consistency: 'bounded',
    config,
    ...run,
  });
  expect([violation, hitRatio > 0.2]).toEqual([undefined, true]);
}

// The runs mostly wait, so they go side by side.
for (const hasBackplane of [false, true]) {
  const [layout, how] = ['layered', `${hasBackplane ? 'with' : 'without'} a backplane`] as const;

  test.concurrent(`no read is stale when a server restarts, ${how}`, async () => {
    const server = await startMemcached();
    const fault = () => server.stop().then(server.start);
    await check([servers[0]!, server], { layout, seed: 9, hasBackplane, fault });
  });

  test.concurrent(`no read is stale when a partition heals and delivers what it held, ${how}`, async () => {
    const proxy = await proxyTo(servers[1]!.port);
    const fault = () => proxy.hold().then(() => sleep(900).then(() => proxy.restore()));
    await check([servers[0]!, proxy], { layout, seed: 10, hasBackplane, fault });
  });
}

test.concurrent.each<Run>([
  { layout: 'shared only', seed: 1 },
  { layout: 'layered', seed: 2 },
  { layout: 'layered', seed: 3, hasBackplane: true },
  { layout: 'stacked', seed: 5 },
  { layout: 'stacked', seed: 6, hasBackplane: true },
  { layout: 'layered', seed: 7, hasBackplane: true, stores: ['memcached', 'redis'] },
  { layout: 'layered', seed: 8, hasBackplane: true, stores: ['redis', 'memcached'] },
])('no read is stale: %j', (run) => check(servers, run));
