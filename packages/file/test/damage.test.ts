import { folderWith, node } from '@cacheweave/harness';
import { open as openLmdb } from 'lmdb';
import { randomBytes } from 'node:crypto';
import { chmodSync, mkdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beside, dataFile, open, runTool } from './setup';

const ASK_TWICE =
  "async ({ service }) => [await service.ask('k', 'loaded'), await service.ask('k', 'again')]";

async function filled(): Promise<string> {
  const { cache, app, directory } = await beside(folderWith());
  await cache.putAll(new Map(Array.from({ length: 200 }, (_, index) => [index, 'x'.repeat(500)])));
  await cache.put('k', 'stored');
  await app.stop();
  return directory;
}

function overwrite(path: string, change: (bytes: Buffer) => unknown): void {
  const bytes = readFileSync(path);
  change(bytes);
  writeFileSync(path, bytes);
}

test.each([
  ['its only row', 'needle'],
  ['a later piece', `${'x'.repeat(10_000)}needle`],
])('an entry with a changed byte in %s is a reported miss, and the others stay', async (_, value) => {
  const { cache, app, directory } = await beside(await filled());
  await cache.put('k', value);
  await app.stop();
  overwrite(dataFile(directory), (bytes) => {
    for (let at; (at = bytes.indexOf('needle')) >= 0;) bytes.write('noodle', at);
  });
  const script = `async (tool) => [await (${ASK_TWICE})(tool), (await tool.cache.get(7)).length]`;
  expect(await runTool(directory, script)).toEqual({
    result: [['loaded', 'loaded'], 500],
    codes: ['ENTRY_UNREADABLE'],
  });
});

test.each<[string, (path: string) => unknown]>([
  ['empty', (path) => truncateSync(path, 0)],
  ['cut in half', (path) => truncateSync(path, statSync(path).size / 2)],
  ['noise', (path) => writeFileSync(path, randomBytes(100_000))],
  [
    'noise after its header',
    (path) => overwrite(path, (bytes) => randomBytes(bytes.length).copy(bytes, 8192)),
  ],
  ['a folder', (path) => (rmSync(path), mkdirSync(path))],
  [
    "another program's LMDB",
    (path) => {
      rmSync(path);
      const lmdb = openLmdb({ path: join(path, '..'), noSync: true, pageSize: 4096 });
      lmdb.putSync('theirs', 1);
      return lmdb.close();
    },
  ],
])('a database that is %s is replaced', async (_, harm) => {
  const directory = await filled();
  await harm(dataFile(directory));
  expect(await runTool(directory, ASK_TWICE)).toEqual({
    result: ['loaded', 'loaded'],
    codes: ['FILE_DISCARDED'],
  });
});

test('a lock file of noise costs no entry', async () => {
  const directory = await filled();
  writeFileSync(join(directory, 'cacheweave-1/lock.mdb'), randomBytes(65_536));
  expect(await runTool(directory, ASK_TWICE)).toEqual({ result: ['stored', 'stored'], codes: [] });
});

test.each([
  ['cut', 'fs.truncateSync(path, 9000)'],
  [
    'cut with its lock file',
    "for (const each of [path, path.replace(/data.mdb$/, 'lock.mdb')]) fs.truncateSync(each)",
  ],
  ['overwritten', 'fs.writeFileSync(path, Buffer.alloc(2000000, 1))'],
])('a database that is %s under a running process is replaced', async (_, harm) => {
  const directory = await filled();
  const script = `async (tool) => {
    const [fs, path] = [await import('node:fs'), ${JSON.stringify(dataFile(directory))}];
    await tool.cache.get('k');
    ${harm};
    return (${ASK_TWICE})(tool);
  }`;
  expect(await runTool(directory, script)).toEqual({
    result: ['loaded', 'loaded'],
    codes: ['FILE_DISCARDED'],
  });
});

test('damage at random places never ends the process, gives a wrong value or loses an invalidation', async () => {
  const counts = JSON.parse(await node(['programs/vandal.mjs', folderWith(), '1', '150'], __dirname));
  expect(counts).toEqual({ FILE_DISCARDED: expect.any(Number), ENTRY_UNREADABLE: expect.any(Number) });
});

test("a file in the folder's place is left alone, fails no call, and the store works once it has gone", async () => {
  const parent = folderWith({ secret: 'mine' });
  const { cache, clock, app } = await open(join(parent, 'secret'));
  expect(await cache.getOrLoad('k', async () => 1)).toBe(1);
  await cache.invalidate('k');
  expect(app.logs).toMatchObject([
    { code: 'STORE_FAILED', message: expect.stringMatching(/ENOTDIR.*file.directory/) },
  ]);
  expect([JSON.stringify(app.logs).includes('secret'), readFileSync(join(parent, 'secret'), 'utf8')]).toEqual(
    [false, 'mine'],
  );
  rmSync(join(parent, 'secret'));
  clock.advance('1s');
  await cache.put('k', 2);
  expect(await cache.get('k')).toBe(2);
});

test.each([
  ['with a database', filled],
  ['without one', async () => folderWith()],
])('a folder that cannot be written to, %s, fails no call', async (_, make) => {
  const directory = await make();

  const paths = [
    directory,
    ...(make === filled ? [join(directory, 'cacheweave-1'), dataFile(directory)] : []),
  ];
  for (const path of paths) chmodSync(path, 0o555);
  const outcome = await runTool(directory, ASK_TWICE, { UNPRIVILEGED: '1' });
  for (const path of paths) chmodSync(path, 0o700);
  expect(outcome).toEqual({ result: ['loaded', 'again'], codes: ['STORE_FAILED'] });
});
