import { Cache, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import { ROOT, gate, rejection } from '@cacheweave/harness';
import { startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { RedisClient } from '@cacheweave/redis';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { TOPOLOGIES } from '../topologies';
import { world } from './world';

const redis = useRedis();
beforeEach(() => redis.ageRoll());

describe.each(TOPOLOGIES)('a batch on $name', (topology) => {
  async function open(settings = '') {
    const w = world(redis, topology, settings);
    w.table.set('2', 'v2').set('3', 'v3');
    return { ...w, ...(await w.node()) };
  }

  test('loads the missing keys once each, keeps the order asked, and shares its entries', async () => {
    const { rows, loads } = await open();
    await rows.find('2');
    expect([...(await rows.findAll(['3', '2', 'none', '1', '3']))]).toEqual([
      ['3', 'v3'],
      ['2', 'v2'],
      ['1', 'v1'],
    ]);
    expect([await rows.find('3'), await rows.findAll([]), (await rows.findAll(['1', 'none'])).size]).toEqual([
      'v3',
      new Map(),
      1,
    ]);
    expect(loads).toEqual(['2', '3,none,1', 'none']);
  });

  test('remembers keys that were left out, under expireMissingAfter', async () => {
    const { rows, loads } = await open('expireMissingAfter = 1m');
    expect([await rows.findAll(['none']), await rows.findAll(['none']), loads]).toEqual([
      new Map(),
      new Map(),
      ['none'],
    ]);
  });

  test('shares loads that are under way with single calls, both ways', async () => {
    const { rows, loads, pause } = await open();
    const first = pause();
    const single = rows.find('1');
    await first.reached;
    const second = pause();
    const batch = rows.findAll(['1', '2']);
    await second.reached;
    const late = rows.find('2');
    first.open();
    second.open();
    expect([await single, [...(await batch).values()], await late, loads]).toEqual([
      'v1',
      ['v1', 'v2'],
      'v2',
      ['1', '2'],
    ]);
  });

  test('stores all but the key that a write overtook', async () => {
    const { rows, loads, pause } = await open();
    const slow = pause();
    const batch = rows.findAll(['1', '2']);
    await slow.reached;
    await rows.byKey('1', 'new');
    slow.open();
    await batch;
    expect([[...(await rows.findAll(['1', '2'])).values()], loads]).toEqual([
      ['new', 'v2'],
      ['1,2', '1'],
    ]);
  });
});

test('1,000 keys take as many round trips as the docs say', async () => {
  const keys = Array.from({ length: 1000 }, (_, index) => `k${index}`);
  @Cache('plain')
  class Plain extends LayeredCache<string, string> {}
  @Component()
  class Service {
    @Cacheable(Plain, { batch: true })
    async all(ids: string[]) {
      return new Map(ids.map((id) => [id, id]));
    }
  }
  const app = await startShop([Service], `${redis.at()}plain.layers = [redis]`);
  await app.get(Service).all(['the first of all']);
  const sent = jest.spyOn(app.get(RedisClient), 'sendCommand');
  const counts = [];
  for (let round = 0; round < 2; round++) {
    sent.mockClear();
    expect((await app.get(Service).all(keys)).size).toBe(1000);
    counts.push(String(sent.mock.calls.filter(([{ args }]) => !/:beat:|touch/.test(args.join())).length));
  }
  const page = readFileSync(join(ROOT, 'docs/batches.md'), 'utf8');
  expect(counts).toEqual(/cold keys take (\d) round trips, and 1,000 hits take (\d)/.exec(page)!.slice(1));
});

describe('the options of a batch', () => {
  @Cache('c')
  class Texts extends LayeredCache<unknown, string> {}
  const calls: unknown[] = [];
  beforeEach(() => void (calls.length = 0));

  @Component()
  class Service {
    @Cacheable(Texts, {
      batch: true,
      key: ({ id }, language) => [id, language],
      condition: (_, language) => language !== 'raw',
      unless: (text) => text === '2 en',
    })
    async all(items: { id: number }[], language: string) {
      calls.push(items.map(({ id }) => id));
      return language === 'none'
        ? ([] as never)
        : new Map(items.map(({ id }) => [{ id }, `${id} ${language}`]));
    }
  }

  test("key gets each item and the other arguments, and the result has the caller's own items", async () => {
    const service = (await startShop([Service], '')).get(Service);
    const items = [{ id: 1 }, { id: 2 }, { id: 1 }];
    for (const language of ['en', 'en', 'de', 'raw', 'raw']) {
      const texts = await service.all(items, language);
      if (language !== 'raw')
        expect(items.map((item) => texts.get(item))).toEqual([1, 2, 1].map((id) => `${id} ${language}`));
    }
    expect(calls).toEqual([[1, 2], [2], [1, 2], [1, 2, 1], [1, 2, 1]]);
  });

  test('what is no list, or gives no Map, is refused by name', async () => {
    const service = (await startShop([Service], '')).get(Service);
    expect((await rejection(service.all('ab' as never, 'en'))).message).toMatch(/Service.all are not a list/);
    expect((await rejection(service.all([{ id: 1 }], 'none'))).message).toMatch(/no Map in Service.all/);
  });
});

test('a strict batch that cannot use the load that it joined makes one of its own, not one for each key', async () => {
  const { cache } = await startCache(`${redis.at()}c { layers = [memory, redis], consistency = strict }`);
  const [keys, slow, load] = [[...Array(300).keys()], gate(), jest.fn(() => new Map())];
  const first = cache.getAllOrLoad(keys, () => slow.pass().then(() => new Map()));
  await slow.reached;
  const second = cache.getAllOrLoad(keys, load);
  slow.open();
  await Promise.all([first, second]);
  expect(load).toHaveBeenCalledTimes(1);
});

test.each([
  [1, '1'],
  ['ada', 'Ada'],
])('a load that answers %j with %j is refused, and not cached as missing', async (asked, given) => {
  const { cache } = await startCache('c.expireMissingAfter = 1h');
  expect((await rejection(cache.getAllOrLoad([asked], () => new Map([[given, 'row']])))).message).toMatch(
    /another type or case/,
  );
  expect(
    await cache.getAllOrLoad(
      [asked, 'none'],
      () =>
        new Map([
          [asked, 'row'],
          ['extra', 'row'],
        ]),
    ),
  ).toEqual(new Map([[asked, 'row']]));
});
