// The JSON files here were written by the release that introduced each format. Never edit them.
import { eventually } from '@cacheweave/harness';
import { startCache, useRedis } from '@cacheweave/harness/applications';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { OPTIONS, SAMPLES, SETTINGS } from './samples';

const redis = useRedis();
const frozen = (name: string) => JSON.parse(readFileSync(join(__dirname, name), 'utf8'));

test('records of version 1 open whole, under the keys that they were stored with', async () => {
  await redis.admin.mset(frozen('records-v1.json'));
  const { cache, codes } = await startCache(redis.at() + SETTINGS, OPTIONS);
  for (const [key, value] of SAMPLES) {
    expect([key, isDeepStrictEqual(await cache.getOrLoad(key, () => 'missed'), value)]).toEqual([key, true]);
  }
  await cache.invalidateTags(['a tag']);
  expect([await cache.get('tagged'), codes()]).toEqual([undefined, []]);
});

test('messages of version 1 are understood', async () => {
  const { cache, codes } = await startCache(`${redis.at()}cacheweave.namespace = "old:shop"`, OPTIONS);
  const keys = ['by key', 'tagged', 'by pattern', 'by all'];
  for (const key of keys) await cache.getOrLoad(key, () => 1);
  const { channel, messages } = frozen('messages-v1.json');
  for (const [index, message] of messages.entries()) {
    await redis.admin.publish(channel, message);
    await eventually(async () =>
      expect([...(await cache.getAll(keys)).keys()]).toEqual(keys.slice(index + 1)),
    );
  }
  expect([messages.length, codes()]).toEqual([4, []]);
});
