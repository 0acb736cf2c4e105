import { App, Cache, Component, LayeredCache, type CacheweaveError } from '@cacheweave/core';
import { folderWith, node, rejection } from '@cacheweave/harness';
import { startShop } from '@cacheweave/harness/applications';
import { ManualClock, sharedStoreContract, startTestApplication } from '@cacheweave/testing';
import { readFileSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { FileCache, FileCacheModule } from '../src';
import { TOOL, open } from './setup';

const filesIn = (directory: string) => (readdirSync(directory, { recursive: true }) as string[]).sort();
const OURS = ['', '/data.mdb', '/guard', '/guard/data.mdb', '/guard/lock.mdb', '/lock.mdb'];

describe('the store', () => {
  const clock = new ManualClock();
  const create = async () => (await open(undefined, { clock })).store;
  const options = { supportsStrict: false, elapse: (millis: number) => clock.advance(millis) };
  for (const { name, run } of sharedStoreContract(create, options)) test(name, run);
});

test('a FileCache keeps its entries, and their types, across a restart', async () => {
  @Cache('c')
  class Answers extends FileCache<string, object> {}
  const config = { file: { directory: folderWith() } };
  const value = { at: new Date(5), bytes: Buffer.alloc(50_000, 7) };
  const first = await startShop([Answers], config, { modules: [FileCacheModule] });
  await first.get(Answers).put('k', value);
  await first.stop();
  const second = await startShop([Answers], config, { modules: [FileCacheModule] });
  expect([await second.get(Answers).get('k'), second.logs]).toEqual([value, []]);
});

test('several applications in one process share a folder, and each stops without the others', async () => {
  const a = await open();
  const [b, c] = [await open(a.directory), await open(`${a.directory}/./`)];
  await a.cache.put('k', 1);
  expect(await b.cache.get('k')).toBe(1);
  await a.app.stop();
  await c.cache.put('k', 2);
  expect([await b.cache.get('k'), b.codes(), c.codes()]).toEqual([2, [], []]);
});

test('no key becomes a path, and only the user can reach the files', async () => {
  const parent = folderWith();
  const { cache } = await open(join(parent, 'a/b'));
  const keys = ['../x', '../../x', join(parent, 'x'), 'a\0b', '.', ''];
  for (const key of keys) await cache.put(key, key);
  expect([...(await cache.getAll(keys)).values()]).toEqual(keys);
  expect(filesIn(parent)).toEqual(['a', 'a/b', ...OURS.map((name) => `a/b/cacheweave-1${name}`)]);
  const modes = filesIn(parent).map((name) => statSync(join(parent, name)).mode & 0o777);
  expect(modes).toEqual([0o700, 0o700, 0o700, 0o600, 0o700, 0o600, 0o600, 0o600]);
});

test("keys beyond LMDB's limit are kept apart, and are scanned by short and long prefixes", async () => {
  const { store } = await open();
  const long = `x${'é'.repeat(5000)}`;
  const edges = [255, 256, 257].map((length) => 'y'.repeat(length));
  const keys = [...Array.from({ length: 600 }, (_, index) => `${long}${index}`), ...edges];
  await store.write(keys.map((key) => ({ op: 'add', key, record: Buffer.from(key.slice(-16)), ttl: 1000 })));
  const scan = async (prefix: string) => {
    const found = [];
    for await (const page of store.scan!(prefix)) found.push(...page);
    return found.sort();
  };
  expect((await store.read(keys)).map((each) => String(each?.bytes))).toEqual(
    keys.map((key) => key.slice(-16)),
  );
  for (const prefix of ['', 'x', long, `${long}59`, `${long}z`, ...edges])
    expect(await scan(prefix)).toEqual(keys.filter((key) => key.startsWith(prefix)).sort());
});

test('a pattern removes only what it matches', async () => {
  const { cache } = await open();
  const long = '字'.repeat(150);
  await cache.putAll(new Map([`${long}a`, `${long}b`, 'b'].map((key) => [key, 1])));
  await cache.invalidateMatching('*a');
  expect([...(await cache.getAll([`${long}a`, `${long}b`, 'b'])).keys()]).toEqual([`${long}b`, 'b']);
});

describe('the date', () => {
  class Host extends ManualClock {
    constructor(public minutes: number) {
      super();
    }
    override date(): number {
      return super.date() + this.minutes * 60_000;
    }
  }
  const at = (minutes: number, directory?: string) =>
    open(directory, { clock: new Host(minutes), config: { 'c.expireAfterWrite': '10m' } });

  test('ends an entry while no process runs', async () => {
    const { cache, app, directory } = await at(0);
    await cache.put('k', 1);
    await app.stop();
    expect(await (await at(9, directory)).cache.get('k')).toBe(1);
    expect(await (await at(10, directory)).cache.get('k')).toBeUndefined();
  });

  test('empties the store if it is before the last write', async () => {
    const { cache, app, directory } = await at(60);
    await cache.put('k', 1);
    await app.stop();
    const next = await at(0, directory);
    expect([await next.cache.get('k'), next.codes()]).toEqual([undefined, ['FILE_DISCARDED']]);
    await next.cache.put('k', 2);
    expect(await next.cache.get('k')).toBe(2);
  });

  test('empties the store if a running process sees it go back, but not for a small correction', async () => {
    const { cache, clock } = await at(0);
    await cache.put('k', 1);
    (clock as Host).minutes = -0.01;
    expect(await cache.get('k')).toBe(1);
    clock.advance('11m');
    (clock as Host).minutes = -5;
    expect(await cache.get('k')).toBeUndefined();
  });

  test('cannot bring back an entry that was invalidated just after it had expired', async () => {
    const { cache, clock } = await at(0);
    await cache.putAll(new Map([...'abcdefghk'].map((key) => [key, 1])));
    clock.advance('10m');
    await cache.invalidate('k');
    (clock as Host).minutes = -0.01;
    expect(await cache.get('k')).toBeUndefined();
  });
});

describe('the settings', () => {
  const problems = async (options: Parameters<typeof open>[1]) =>
    ((await rejection(open(undefined, options))) as CacheweaveError).problems.map(({ code }) => code);

  test.each([{ directory: '' }, { directory: 'a\0' }, { maxSize: '1MiB' }, { maxSize: '17GiB' }])(
    'refuse %j',
    async (file) => expect(await problems({ file })).toEqual(['CONFIG_VALUE']),
  );

  test('refuse a strict cache', async () => {
    expect(await problems({ config: { 'c.consistency': 'strict' } })).toEqual(['CONSISTENCY_UNSUPPORTED']);
  });

  test('refuse write-behind, for want of a queue', async () => {
    @Component()
    class Source {
      async write(): Promise<void> {}
    }
    const options = { config: { 'c.writeBehind.enabled': true }, cache: { writer: Source as any } };
    expect(JSON.stringify((await rejection(open(undefined, options))).problems)).toMatch(/queue/);
  });

  test("default to the user's cache folder, and understand ~", async () => {
    const HOME = folderWith();
    const run = (file: string, env = {}) => node([TOOL, file, '() => 1'], __dirname, { HOME, ...env });
    await Promise.all([
      run('{}', { XDG_CACHE_HOME: join(HOME, 'xdg') }),
      run('{"directory":"~/mine"}'),
      run('{}'),
    ]);
    expect(filesIn(HOME).filter((name) => name.endsWith('1/data.mdb'))).toEqual([
      expect.stringMatching(/^(.cache|Library\/Caches)\/cacheweave\/tool\/cacheweave-1/),
      'mine/cacheweave-1/data.mdb',
      'xdg/cacheweave/tool/cacheweave-1/data.mdb',
    ]);
  });

  test('touch no disk where no cache has the layer', async () => {
    @Cache('c')
    class Off extends LayeredCache<string, string> {}
    const directory = folderWith();
    await startShop([Off], { file: { directory } }, { modules: [FileCacheModule] });
    expect(filesIn(directory)).toEqual([]);
  });
});

test('reads a database of version 1', async () => {
  @Cache('c')
  class Frozen extends FileCache<string, string> {}
  const frozen = (name: string) => gunzipSync(readFileSync(join(__dirname, `formats/${name}.mdb.gz`)));
  const directory = folderWith({
    'cacheweave-1/data.mdb': frozen('database-1'),
    'cacheweave-1/lock.mdb': Buffer.alloc(65_536),
    'cacheweave-1/guard/data.mdb': frozen('guard-1'),
    'cacheweave-1/guard/lock.mdb': Buffer.alloc(65_536),
  });
  @App({ name: 'frozen', modules: [FileCacheModule], components: [Frozen] })
  class Old {}
  const app = await startTestApplication(Old, { config: { file: { directory } } });
  const values = async () => [
    ...(await app.get(Frozen).getAll(['short', 'large', '字'.repeat(150)])).values(),
  ];
  const before = await values();
  app.clock.advance('1h');
  const after = await values();
  await app.stop();
  expect([before, after, app.logs]).toEqual([['one', 'two'.repeat(3000), 'three'], [], []]);
});
