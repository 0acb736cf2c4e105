// The JSON files here were written by the release that introduced each format. Never edit them.
import { Component, Notices, TenantResolver, withCacheControl, withTenant } from '@cacheweave/core';
import { eventually, gate } from '@cacheweave/harness';
import { startCache, useRedis } from '@cacheweave/harness/applications';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { OPTIONS, QUEUED, SAMPLES, SEALED, SETTINGS, WORDY } from './samples';

const redis = useRedis();
beforeEach(() => redis.admin.flushall());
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

test("tenants' records of version 1 open, with their ages, and so do counters", async () => {
  for (const [key, record] of Object.entries<string>(frozen('tenant-records-v1.json')))
    await redis.admin.set(key, record, 'EX', 90 * 60);
  const { cache, codes } = await startCache(redis.at() + SETTINGS, { ...OPTIONS, tenantScoped: true });
  const ages: unknown[] = [];
  await withTenant('acme', async () => {
    const value = await withCacheControl({ onRead: ({ age }) => ages.push(Math.round(age! / 60_000)) }, () =>
      cache.get('tagged'),
    );
    expect([value, ages, await cache.increment('count')]).toEqual(['of acme', [30], 42]);
    await cache.invalidateTags(['a tag']);
    expect([await cache.get('tagged'), codes()]).toEqual([undefined, []]);
  });
});

test('queued writes and dead letters of version 1 are read, and reach the writer whole', async () => {
  for (const [command, ...args] of frozen('queued-writes-v1.json')) await redis.admin.call(command, ...args);
  const [written, slow] = [[] as unknown[], gate()];
  @Component()
  class Table {
    write = (key: unknown, value?: unknown) =>
      slow.pass().then(() => written.push([new TenantResolver().current(), key, value]));
    delete = this.write;
  }
  const config = `${redis.at()}${SETTINGS}, c.writeBehind.interval = 5ms`;
  const { cache } = await startCache(config, { ...OPTIONS, tenantScoped: true, writer: Table });
  for (const [tenant, key, value] of QUEUED)
    expect(
      isDeepStrictEqual(await withTenant(tenant, () => cache.getOrLoad(key, () => 'missed')), value),
    ).toBe(true);
  expect(await cache.queue().replay((await cache.queue().deadLetters()).map(({ id }) => id))).toBe(1);
  slow.open();
  await eventually(() => expect(isDeepStrictEqual(written, [...QUEUED.slice(1), QUEUED[0]])).toBe(true));
});

test('deflated and encrypted records of version 1 open under their hashed keys, and so does such a queued write', async () => {
  const { records, queued } = frozen('sealed-records-v1.json');
  for (const [key, record] of Object.entries<string>(records))
    await redis.admin.set(key, Buffer.from(record, 'base64'));
  await redis.admin.xadd(
    'old%003ashop:{queue:c}:writes',
    '*',
    'key',
    queued.key,
    'record',
    Buffer.from(queued.record, 'base64'),
  );
  const write = jest.fn();
  @Component()
  class Table {
    write = write;
  }
  const config = `${redis.at()}${SETTINGS}, ${SEALED}, c.writeBehind.interval = 5ms`;
  const { cache } = await startCache(config, { ...OPTIONS, tenantScoped: true, writer: Table });
  await withTenant('acme', async () => {
    expect([...(await cache.getAll(['tagged', 'null'])).values()]).toEqual([WORDY, null]);
    await cache.invalidateTags(['a tag']);
    expect(await cache.get('tagged')).toBeUndefined();
  });
  expect(await (await startCache(redis.at() + SETTINGS)).cache.get('deflated')).toBe(WORDY);
  await eventually(() => expect(write.mock.calls).toEqual([['queued', 1]]));
});

test('outbox notices of version 1 are applied', async () => {
  const { cache, app } = await startCache('', OPTIONS, { overrides: [Notices] });
  const keys = ['by key', 'tagged', 'by pattern', 'by all'];
  await cache.putAll(keys.map((key) => [key, 1]));
  for (const [index, notice] of frozen('notices-v1.json').entries())
    expect([await app.get(Notices).apply(notice), [...(await cache.getAll(keys)).keys()]]).toEqual([
      true,
      keys.slice(index + 1),
    ]);
  expect(await cache.get('by all')).toBeUndefined();
});
