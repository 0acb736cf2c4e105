import {
  App,
  Cache,
  Cacheable,
  Component,
  LayeredCache,
  override,
  type LocalStore,
  type SharedStore,
  type StoreChange,
} from '@cacheweave/core';
import { StoreFactory, tagged } from '@cacheweave/core';
import { folderWith } from '@cacheweave/harness';
import { startCache, useRedis } from '@cacheweave/harness/applications';
import { MemoryCacheModule, MemoryTag } from '@cacheweave/memory';
import { RedisTag } from '@cacheweave/redis';
import {
  ManualClock,
  localStoreContract,
  sharedStoreContract,
  startTestApplication,
  type ContractCase,
} from '../src';

describe('ManualClock', () => {
  test('runs timers in order, each at its own time, including those that timers set', () => {
    const clock = new ManualClock();
    const seen: string[] = [];
    const note = (name: string) => () => seen.push(`${name}@${clock.now()}`);
    clock.schedule(30, note('c'));
    clock.schedule(10, () => clock.schedule(5, note('a')));
    clock.schedule(30, note('d'));
    clock.schedule(20, note('cancelled'))();
    clock.schedule(1001, note('later'));
    clock.advance('1s');
    expect([seen, clock.now()]).toEqual([['a@15', 'c@30', 'd@30'], 1000]);
  });

  test.each([-1, NaN, 'never', '5'])('refuses to advance by %s', (by) => {
    expect(() => new ManualClock().advance(by)).toThrow('cannot advance');
  });
});

test('a test application has its components and configuration replaced, and sees no environment', async () => {
  abstract class Rates {
    abstract current(): number;
  }
  @Cache('rates')
  class RateCache extends LayeredCache<void, number> {}
  @Component()
  class Prices {
    constructor(private readonly rates: Rates) {}
    @Cacheable(RateCache)
    async rate() {
      return this.rates.current();
    }
  }
  @App({ name: 'shop', modules: [MemoryCacheModule], components: [Prices] })
  class Shop {}
  let rate = 0;

  const app = await startTestApplication(Shop, {
    configDir: folderWith({
      'application-test.conf': 'rates.expireAfterWrite = 1h, seen = yes, path = ${?PATH}',
    }),
    config: { 'rates.expireAfterWrite': '1m' },
    overrides: [override(Rates, { current: () => ++rate })],
  });

  const rates = [await app.get(Prices).rate(), await app.get(Prices).rate()];
  app.clock.advance('1m');
  expect([...rates, await app.get(Prices).rate()]).toEqual([1, 1, 2]);
  expect([app.config.get('seen'), app.config.get('path')]).toEqual(['yes', undefined]);
  await app.stop();
});

describe('the contracts catch a store that', () => {
  const redis = useRedis();
  const failures = async (cases: ContractCase[]) => {
    const failed: string[] = [];
    for (const { name, run } of cases) await run().catch(() => failed.push(name));
    return failed;
  };

  test.each<[string, (change: any) => StoreChange, string]>([
    [
      'ignores the stamp of a delete',
      (change) => (change.op === 'delete' ? { ...change, stamp: undefined } : change),
      'deletes whatever',
    ],
    ['never extends', (change) => ({ ...change, extend: false }), 'extends a life'],
    [
      'never expires',
      (change) => ({ ...change, ttl: change.op === 'hold' ? change.ttl : Math.max(change.ttl, 3_600_000) }),
      'treats an expired',
    ],
    ['ignores case', (change) => ({ ...change, key: change.key.toLowerCase() }), 'treats every key'],
  ])('%s', async (_, distort, rule) => {
    const { app } = await startCache(`${redis.at()}c.layers = [redis]`);
    const real = (await app.get(tagged(StoreFactory, RedisTag)).create({} as any)) as SharedStore;
    const broken = Object.assign(Object.create(real), {
      write: (...batches: StoreChange[][]) => real.write(...batches.map((batch) => batch.map(distort))),
    });
    expect(await failures(sharedStoreContract(() => broken))).toEqual([expect.stringContaining(rule)]);
  });

  test('never frees what has expired', async () => {
    // This factory's stores are on the application's clock, which the contract does not advance.
    const factory = (await startCache('')).app.get(tagged(StoreFactory, MemoryTag));
    const cases = localStoreContract(
      (hooks) => factory.create({ ...hooks, cache: 'c', consistency: 'bounded', settings: {} }) as LocalStore,
    );
    expect(await failures(cases)).toEqual(['frees expired entries that nobody reads']);
  });
});
