import { eventually, rejection, startPostgres } from '@cacheweave/harness';
import { startCache, useRedis } from '@cacheweave/harness/applications';
import { PostgresCacheModule } from '../src';

const redis = useRedis();
let url: string;
beforeAll(async () => void ({ url } = await startPostgres()), 120_000);

const open = (choice: string) =>
  startCache(
    `${redis.at()}postgres { uri = "${url}", commandTimeout = 10s }, ${choice}`,
    {},
    { modules: [PostgresCacheModule] },
  );

test.each([
  ['', true],
  ['cacheweave.backplane = postgres', false],
])('beside Redis, "%s" keeps two nodes in step through one backplane', async (choice, isRedis) => {
  const [a, b] = [await open(choice), await open(choice)];
  await b.cache.getOrLoad('k', () => 1);
  await a.cache.invalidate('k');
  await eventually(async () => expect(await b.cache.get('k')).toBeUndefined());
  expect((await redis.admin.pubsub('CHANNELS')).length > 0).toBe(isRedis);
});

test('a backplane that no module has stops the start', async () => {
  expect((await rejection(open('cacheweave.backplane = kafka'))).message).toMatch(
    /write redis or postgres or none/,
  );
});
