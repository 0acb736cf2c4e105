import { Cache, CacheInvalidate, CachePut, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import { ROOT } from '@cacheweave/harness';
import { startShop, useRedis } from '@cacheweave/harness/applications';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RedisClient } from '../src';

const redis = useRedis();

async function countRoundTrips(consistency: string, hasTags: boolean): Promise<number[]> {
  @Cache('c', hasTags ? { tags: () => ['t'] } : {})
  class Rows extends LayeredCache<string, string> {}
  @Component()
  class Service {
    @Cacheable(Rows)
    async find(id: string) {
      return id;
    }
    @CachePut(Rows)
    async put(id: string) {
      return id;
    }
    @CacheInvalidate(Rows)
    async remove(_id: string) {}
  }
  await redis.ageRoll();
  const open = () =>
    startShop(
      [Service],
      `${redis.at()}c { layers = [memory, redis], consistency = ${consistency}, keyPrefix = ${consistency}${hasTags} }`,
    );
  await (await open()).get(Service).find('in Redis');
  const app = await open();
  const service = app.get(Service);
  const sent = jest.spyOn(app.get(RedisClient), 'sendCommand');
  const counts = [];
  for (const [method, id] of [
    ['find', 'in Redis'],
    ['find', 'in Redis'],
    ['find', 'cold'],
    ['put', 'k'],
    ['remove', 'k'],
  ] as const) {
    sent.mockClear();
    await service[method](id);
    counts.push(sent.mock.calls.filter(([{ args }]) => !args.join().includes(':beat:')).length);
  }
  return counts;
}

test('calls send as many commands as the docs say', async () => {
  const page = readFileSync(join(ROOT, 'docs/consistency.md'), 'utf8');
  const documented = [...page.matchAll(/^\| (?:`bounded`|`strict`)[^|]*((?:\| \d +){5})\|/gm)].map((row) =>
    row[1]!.match(/\d/g)!.map(Number),
  );
  const measured = [];
  for (const consistency of ['bounded', 'strict'])
    for (const hasTags of [false, true]) measured.push(await countRoundTrips(consistency, hasTags));
  expect(measured).toEqual(documented);
});
