import { eventually, launch, startRedis } from '@cacheweave/harness';
import { join } from 'node:path';

async function startLibrary(env = {}) {
  const child = launch(
    process.execPath,
    [require.resolve('ts-node/dist/bin.js'), '--transpile-only', 'src/main.ts'],
    {
      cwd: join(__dirname, '..'),
      env: { PATH: process.env.PATH, PORT: '0', ...env },
    },
  );
  const [, url] = await child.waitFor(/Listening on (\S+)/);
  const headers = { 'x-reader': 'ada', 'content-type': 'application/json' };
  const ask = (path: string, method = 'GET', body?: object) =>
    fetch(url + path, { method, headers, body: JSON.stringify(body) });
  const read = async (path: string): Promise<any> => (await ask(path)).json();
  return { child, url, ask, read };
}

test('with no server, it warms, caches, guards its hits, follows writes and stops on a signal', async () => {
  const { child, url, ask, read } = await startLibrary();
  expect((await read('/stats')).shelfReads).toBe(1);
  expect(await read('/books/1')).toEqual({ id: 1, title: 'Middlemarch' });
  expect((await fetch(`${url}/books/1`)).status).toBe(403);
  await ask('/books/1', 'PUT', { title: 'Emma' });
  expect((await read('/books/1')).title).toBe('Emma');
  expect((await read('/stats')).shelfReads).toBe(1);
  await ask('/books/1', 'DELETE');
  expect((await ask('/books/1')).status).toBe(404);
  expect((await child.stop()).signal).toBe('SIGTERM');
  expect(child.output()).not.toMatch(/WARN|ERROR/);
}, 60_000);

test('in prod, a write on one node reaches the other through Redis', async () => {
  const env = { APP_PROFILE: 'prod', REDIS_URL: (await startRedis()).uri };
  const [one, two] = await Promise.all([startLibrary(env), startLibrary(env)]);
  expect((await two.read('/books/2')).title).toBe('Persuasion');
  await one.ask('/books/2', 'PUT', { title: 'Emma' });
  await eventually(async () => expect((await two.read('/books/2')).title).toBe('Emma'));
}, 60_000);
