import { folderWith, node, run } from '@cacheweave/harness';
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, renameSync, rmSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { beside, dataFile, launchTool, open, runTool, toolArguments } from './setup';

test('a tool that makes one call and never stops exits by itself, and its next run hits', async () => {
  const directory = folderWith();
  await runTool(directory, "({ service }) => service.ask('k', 'first')");
  expect(await runTool(directory, "({ service }) => service.ask('k', 'second')")).toEqual({
    result: 'first',
    codes: [],
  });
});

test('a read sees what another process has committed, before any timer has fired', async () => {
  const { store, directory, cache } = await beside(folderWith());
  await cache.put('k', 'old');
  const before = store.read(['tool:c:k']);
  execFileSync(process.execPath, toolArguments(directory, "({ cache }) => cache.put('k', 'new')"));
  const records = await Promise.all([before, store.read(['tool:c:k'])]);
  expect(records.map(([record]) => String(record?.bytes).slice(-4, -1))).toEqual(['old', 'new']);
});

test('processes that start together on a new folder make one database, and lose no change', async () => {
  const directory = join(folderWith(), 'new');
  const count =
    "async ({ cache }) => { let last; for (let i = 0; i < 300; i++) last = await cache.increment('n'); return last; }";
  const runs = await Promise.all([1, 2, 3].map(() => runTool(directory, count)));
  expect([Math.max(...runs.map(({ result }) => result)), runs.flatMap(({ codes }) => codes)]).toEqual([
    900,
    [],
  ]);
});

test('opening the database while others commit, or as the last one closes it, loses no change', async () => {
  const script = `const site = new (require('../dist/site').Site)(process.argv[1]);
    let count;
    for (let round = 0; round < 200; round++) {
      const database = site.open();
      for (let each = 0; each < 4; each++) database.write((table) => table.save((count = table.state.latest + 1)));
      database.close();
    }
    console.log(count);`;
  const directory = folderWith();
  const counts = await Promise.all([1, 2].map(() => node(['-e', script, directory], __dirname)));
  expect(Math.max(...counts.map(Number))).toBe(1600);
});

test('SIGKILL in mid-write leaves every entry whole, every finished write in place, and the lock free', async () => {
  const { cache, directory, codes } = await beside(folderWith());
  const script = `async ({ cache }) => {
    const { writeSync } = await import('node:fs');
    for (let n = ((await cache.get('k'))?.n ?? 0) + 1; ; n++) {
      await cache.put('k', { n, text: String(n % 10).repeat(300000) });
      writeSync(1, n + ' ');
    }
  }`;
  for (let round = 1; round <= 3; round++) {
    const writer = launchTool(directory, script);
    await writer.waitFor(new RegExp(`(\\d+ ){${3 * round}}`));
    await writer.stop('SIGKILL');
    const finished = Number(writer.output().trim().split(' ').at(-1));
    const { n, text } = await cache.get('k');
    expect([n - finished <= 1, n >= finished, text === String(n % 10).repeat(300_000)]).toEqual([
      true,
      true,
      true,
    ]);
    await cache.put('round', round);
  }
  expect([await runTool(directory, "({ cache }) => cache.get('round')"), codes()]).toEqual([
    { result: 3, codes: [] },
    [],
  ]);
});

test('a process killed while it holds the lock blocks nobody, and its changes are undone', async () => {
  const { cache, directory, codes } = await beside(folderWith());
  await cache.put('k', 1);
  const script = `new (require('../dist/site').Site)(process.argv[1]).open().write((table) => {
    table.delete(Buffer.from('rtool:c:k'));
    process.kill(process.pid, 'SIGKILL');
  })`;
  await expect(node(['-e', script, directory], __dirname)).rejects.toThrow();
  await cache.put('other', 2);
  expect([await cache.get('k'), await cache.get('other'), codes()]).toEqual([1, 2, []]);
});

test('applications that start while another process writes and evicts find the database sound', async () => {
  const [directory, file] = [folderWith(), { maxSize: '4MiB' }];
  const script = `async ({ cache }) => { for (let n = 0; ; n++) {
    await cache.put(String(Math.random()), 'x'.repeat(Math.random() ** 4 * 40000));
    if (n === 300) console.log('full');
  } }`;
  const writer = launchTool(directory, script, file);
  await writer.waitFor(/full/);
  for (let round = 0; round < 20; round++) {
    const { app, codes } = await beside(directory, file);
    expect(codes()).toEqual([]);
    await app.stop();
  }
  await writer.stop('SIGKILL');
});

test.each([
  ['removed', (directory: string) => rmSync(directory, { recursive: true })],
  ['moved', (directory: string) => renameSync(directory, join(folderWith(), 'moved'))],
  ['robbed of its lock file', (directory: string) => rmSync(join(directory, 'cacheweave-1/lock.mdb'))],
])('a running application follows the others when the folder is %s', async (_, harm) => {
  const { cache, directory } = await beside(folderWith());
  await cache.put('k', 'old');
  harm(directory);
  await runTool(directory, "({ cache }) => cache.put('k', 'new')");
  expect(await cache.get('k')).toBe('new');
});

test('removes what a killed process left half made, and nothing else', async () => {
  const directory = folderWith({ 'notes.txt': 'mine', 'data.mdb': 'mine' });
  mkdirSync(join(directory, 'cacheweave-1.tmp-abc'));
  utimesSync(join(directory, 'cacheweave-1.tmp-abc'), 1, 1);
  await open(directory);
  expect(readdirSync(directory).sort()).toEqual(['cacheweave-1', 'data.mdb', 'notes.txt']);
});

describe('where the system refuses writes', () => {
  /** `blocks` of 512 bytes. Beyond them a write fails, as on a full disk. */
  const runLimited = async (blocks: number, directory: string, script: string) => {
    const args = [
      '-c',
      `ulimit -f ${blocks} && exec "$@"`,
      'sh',
      process.execPath,
      ...toolArguments(directory, script),
    ];
    return JSON.parse(await run('sh', args));
  };

  test.each([
    ['an invalidation', "cache.invalidate('k')"],
    ['a put', "cache.put('k', 'new')"],
  ])('%s still takes the old value from every process', async (_, write) => {
    const { cache, directory } = await beside(folderWith());
    await cache.put('k', 'old');
    const { result, codes } = await runLimited(
      1,
      directory,
      `async ({ cache, service }) => (await ${write}, service.ask('k', 'loaded'))`,
    );
    expect([result, codes.includes('FILE_DISCARDED'), existsSync(dataFile(directory))]).toEqual([
      'loaded',
      true,
      false,
    ]);
    expect(await cache.get('k')).toBeUndefined();
  });

  test('calls go on when the file cannot grow', async () => {
    const script =
      "async ({ service }) => { let n = 0; while (n < 100) n += (await service.ask(n, 'x'.repeat(50000))).length / 50000; return n; }";
    expect(await runLimited(1000, folderWith(), script)).toEqual({
      result: 100,
      codes: ['FILE_DISCARDED', 'STORE_FAILED'],
    });
  });
});
