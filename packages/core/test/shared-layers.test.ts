import { Module, Provides, StoreFactory, Tag, resolveChange, type SharedStore } from '@cacheweave/core';
import { eventually } from '@cacheweave/harness';
import { startCache, useRedis } from '@cacheweave/harness/applications';

const redis = useRedis();

abstract class LowerTag {
  static readonly layer = 'lower';
  static readonly kind = 'shared';
  static readonly settings = {};
}

/** A store such as a user might write, which one node can lose. */
function lowerModule(records: Map<string, any>, link = { isDown: false }) {
  const reach = () => (link.isDown ? Promise.reject(new Error('down')) : Promise.resolve());
  const apply = (change: any) => {
    const { next, answer } = resolveChange(change, records.get(change.key));
    if (next) records.set(change.key, next);
    else if (next === null) records.delete(change.key);
    return answer;
  };
  const store: SharedStore = {
    kind: 'shared',
    isSharded: false,
    read: (keys) => reach().then(() => keys.map((key) => records.get(key))),
    write: (...batches) => reach().then(() => batches.flat().map(apply)),
  };
  @Module()
  class LowerModule {
    @Tag(LowerTag)
    @Provides(StoreFactory, { inject: [] })
    factory(): StoreFactory {
      return { create: () => store };
    }
  }
  return LowerModule;
}

test('a writer does not read what another node has copied up from a layer that missed its write', async () => {
  const [records, link] = [new Map(), { isDown: false }];
  const config = `${redis.at()}c.layers = [memory, redis, lower]`;
  const writer = await startCache(config, {}, { modules: [lowerModule(records, link)] });
  const other = await startCache(config, {}, { modules: [lowerModule(records)] });
  await writer.cache.put('k', 'old');
  link.isDown = true;
  await writer.cache.invalidate('k');
  expect(await other.cache.get('k')).toBe('old');
  expect(await writer.cache.get('k')).toBeUndefined();
  link.isDown = false;
  await writer.clock.advance(250);
  await eventually(async () => expect(await other.cache.get('k')).toBeUndefined());
  expect(await writer.cache.get('k')).toBeUndefined();
});

test.each(['', 'c.staleIfError = 1m'])('a higher version stays in a shared layer [%s]', async (setting) => {
  const config = `${redis.at()}c.layers = [redis], ${setting}`;
  const { cache } = await startCache(config, { version: (value: any) => value.v });
  await cache.put('k', { v: 2 });
  await cache.put('k', { v: 1 });
  expect(await cache.get('k')).toEqual({ v: 2 });
});
