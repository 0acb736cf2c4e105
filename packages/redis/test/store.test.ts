import { namespace, startCache, useRedis } from '@cacheweave/harness/applications';

const redis = useRedis();
const open = () => startCache(`${redis.at()}c.layers = [redis]`, { tags: () => ['t'] });

test("clearing leaves a job queue's keys alone, and never uses KEYS or FLUSH", async () => {
  const others = ['bull:jobs:1', `${namespace()}:cx:k`, `${namespace()}:k`];
  await redis.admin.mset(others.flatMap((key) => [key, 'job']));
  await redis.admin.config('RESETSTAT');
  const { cache } = await open();
  for (const clear of [
    () => cache.invalidateAll(),
    () => cache.invalidateMatching('*'),
    () => cache.invalidateTags(['t']),
  ]) {
    await cache.put('k', 1);
    await clear();
    expect(await cache.get('k')).toBeUndefined();
  }
  expect(await redis.admin.mget(others)).toEqual(['job', 'job', 'job']);
  expect(await redis.admin.info('commandstats')).not.toMatch(/cmdstat_(keys|flush)/);
});

test('goes on after SCRIPT FLUSH', async () => {
  const { cache, codes } = await open();
  await cache.put('k', 1);
  await redis.admin.script('FLUSH');
  await cache.put('k', 2);
  expect([await cache.get('k'), codes()]).toEqual([2, []]);
});

test('a marker that is lost, as to eviction, makes a miss and never an old hit', async () => {
  const { cache } = await open();
  for (const marker of ['~!generation', '~!tag:t']) {
    await cache.put('k', 1);
    expect(await redis.admin.del(`${namespace()}:c:${marker}`)).toBe(1);
    await cache.put('other', 2);
    expect(await cache.get('k')).toBeUndefined();
  }
});
