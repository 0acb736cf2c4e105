import { Dice } from '@cacheweave/harness/dice';
import { settle } from '@cacheweave/harness';
import { statSync } from 'node:fs';
import { MIB, dataFile, open } from './setup';

const file = { maxSize: '4MiB' };
const text = (length: number) => 'x'.repeat(length);
const keysOf = (prefix: string, count: number) => Array.from({ length: count }, (_, index) => prefix + index);

test.each([
  ['small', [[4000, 100, 600]]],
  ['of a page or two', [[1000, 1500, 9000]]],
  ['large', [[50, 100_000, 260_000]]],
  [
    'small and large in turn',
    [
      [3000, 100, 400],
      [40, 200_000, 260_000],
      [1000, 0, 100],
    ],
  ],
])('stays within maxSize, and keeps working, with values that are %s', async (_, phases) => {
  const { cache, directory, codes } = await open(undefined, { file });
  const dice = new Dice(1);
  let key = '';
  for (const [count, least, most] of phases)
    for (let done = 0; done < count!; done++)
      await cache.put((key = String(dice.next())), text(dice.between(least!, most!)));
  expect(statSync(dataFile(directory)).size).toBeLessThanOrEqual(4 * MIB);
  expect(await cache.get(key)).toBeDefined();
  await cache.invalidate(key);
  // Another application checks every page as it starts.
  expect([await (await open(directory, { file })).cache.get(key), codes()]).toEqual([undefined, []]);
});

test('takes a batch that is larger than the store', async () => {
  const { cache, directory, codes } = await open(undefined, { file });
  await cache.putAll(new Map(keysOf('k', 400).map((key) => [key, text(30_000)])));
  expect([statSync(dataFile(directory)).size <= 4 * MIB, codes()]).toEqual([true, []]);
});

test('evicts what was not used for longest, and keeps what is read, with its tag', async () => {
  const { cache } = await open(undefined, { file, cache: { tags: (key) => [key] } });
  for (const key of ['hot', 'cold']) await cache.put(key, 1);
  for (const key of keysOf('k', 300)) {
    await cache.put(key, text(30_000));
    expect(await cache.get('hot')).toBe(1);
  }
  expect([...(await cache.getAll(['cold', 'k0', 'k270', 'k299'])).keys()]).toEqual(['k270', 'k299']);
});

test('counts a read by an application that writes nothing', async () => {
  const { cache, directory } = await open(undefined, { file });
  const reader = await open(directory, { file });
  await cache.put('hot', 1);
  for (const key of keysOf('k', 200)) {
    await cache.put(key, text(30_000));
    await reader.cache.get('hot');
    await settle();
  }
  expect(await cache.get('hot')).toBe(1);
});

test('evicts what has expired before what has not', async () => {
  const expireAfter = (key: string) => (key === 'old' ? '1h' : '1s');
  const { cache, clock } = await open(undefined, { file, cache: { expireAfter } });
  await cache.put('old', 1);
  for (const key of keysOf('k', 200)) {
    await cache.put(key, text(30_000));
    clock.advance('100ms');
  }
  expect(await cache.get('old')).toBe(1);
});

test('returns a value above a sixteenth of maxSize, and leaves no older one', async () => {
  const { cache, codes } = await open(undefined, { file });
  await cache.put('k', 'small');
  await cache.put('k', text(MIB / 4));
  expect([await cache.get('k'), codes()]).toEqual([undefined, ['VALUE_NOT_STORABLE']]);
  expect(await cache.getOrLoad('k', async () => text(MIB))).toHaveLength(MIB);
});

test('starts afresh when maxSize is lowered below the size of the file', async () => {
  const { cache, app, directory } = await open();
  await cache.put('k', text(5 * MIB));
  await app.stop();
  const { codes } = await open(directory, { file });
  expect([statSync(dataFile(directory)).size < MIB, codes()]).toEqual([true, ['FILE_DISCARDED']]);
});
