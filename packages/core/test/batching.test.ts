import { startCache, useRedis } from '@cacheweave/harness/applications';
import { RedisClient } from '@cacheweave/redis';
import { AsyncLocalStorage } from 'node:async_hooks';

const redis = useRedis();
const open = () => startCache(`${redis.at()}c.layers = [redis]`);

test('the reads of one tick are one MGET, and each caller gets its own answer', async () => {
  const { cache, app } = await open();
  await cache.putAll([1, 2, 3, 4].map((key) => [key, key]));
  const sent = jest.spyOn(app.get(RedisClient), 'mgetBuffer');
  const answers = await Promise.all([
    cache.get(1),
    cache.getAll([9, 3, 2]),
    cache.getOrLoad(4, () => 0),
    cache.get(8),
  ]);
  expect([answers, sent.mock.calls.length]).toEqual([
    [
      1,
      new Map([
        [3, 3],
        [2, 2],
      ]),
      4,
      undefined,
    ],
    1,
  ]);
});

test('a lone read is sent before any timer or immediate runs', async () => {
  const { cache, app } = await open();
  const sent = jest.spyOn(app.get(RedisClient), 'mgetBuffer');
  const seen = new Promise((resolve) => setImmediate(() => resolve(sent.mock.calls.length)));
  await cache.get(1);
  expect(await seen).toBe(1);
});

test("a load runs in its own caller's asynchronous context, although their reads were pooled", async () => {
  const { cache } = await open();
  const tenant = new AsyncLocalStorage<string>();
  const names = Array.from({ length: 70 }, (_, index) => `tenant ${index}`);
  expect(
    await Promise.all(
      names.map((name) => tenant.run(name, () => cache.getOrLoad(name, () => tenant.getStore()))),
    ),
  ).toEqual(names);
});
