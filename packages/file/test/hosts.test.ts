import { eventually, folderWith } from '@cacheweave/harness';
import { useRedis } from '@cacheweave/harness/applications';
import { runOnStore, type StoreRun } from '@cacheweave/harness/store-history';
import { cpSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { FileCacheModule } from '../src';
import { dataFile, open } from './setup';

const redis = useRedis();
const redisSection = () => ({ redis: { uri: redis.uri, commandTimeout: '10s' } });

describe('the history has no violation', () => {
  const runs: [string, StoreRun['layout'], string[], ((directory: string) => void)?][] = [
    ['alone', 'shared only', ['file']],
    ['under memory', 'layered', ['file']],
    ['stacked', 'stacked', ['file']],
    ['above Redis', 'layered', ['file', 'redis']],
    ['below Redis', 'layered', ['redis', 'file']],
    ['when the file is cut', 'layered', ['file'], (directory) => truncateSync(dataFile(directory), 5000)],
    [
      'when the folder is removed',
      'shared only',
      ['file'],
      (directory) => rmSync(directory, { recursive: true }),
    ],
  ];
  runs.forEach(([name, layout, stores, harm], index) =>
    test(name, async () => {
      const directory = folderWith();
      const { violation, hitRatio } = await runOnStore({
        modules: [FileCacheModule],
        stores,
        layout,
        consistency: 'bounded',
        seed: index + 1,
        config: () => ({ file: { directory }, ...(stores.includes('redis') && redisSection()) }),
        fault: harm && (async () => harm(directory)),
      });
      expect([violation, hitRatio > 0.3]).toEqual([undefined, true]);
    }),
  );
});

describe('nodes on one backplane', () => {
  const node = (directory?: string) =>
    open(directory, {
      config: { ...redisSection(), 'c.layers': ['memory', 'file'], 'cacheweave.maxStaleness': '1h' },
    });

  test('keep using a folder that they share, also after its database was replaced', async () => {
    const a = await node();
    rmSync(a.directory, { recursive: true });
    const b = await node(a.directory);
    await a.cache.put('k', 1);
    expect(await b.cache.get('k')).toBe(1);
    await a.cache.put('k', 2);
    await eventually(async () => expect(await b.cache.get('k')).toBe(2));
    expect([a.codes(), b.codes()]).toEqual([[], []]);
  });

  test.each<[string, (directory: string) => string]>([
    ['another folder', () => folderWith()],
    [
      'a copy of it',
      (directory) => ((copy) => (cpSync(directory, copy, { recursive: true }), copy))(folderWith()),
    ],
    ['a folder that it cannot open', () => join(folderWith({ file: '' }), 'file')],
  ])('stop using their folder, and empty it, once one writes that has %s', async (_, other) => {
    const a = await node();
    await a.cache.put('k', 'old');
    const b = await node(other(a.directory));
    await b.cache.invalidate('k');
    await eventually(() => expect(a.codes()).toEqual(['STORE_NOT_SHARED']));
    expect([await a.cache.get('k'), await (await open(a.directory)).cache.get('k')]).toEqual([
      undefined,
      undefined,
    ]);
  });
});
