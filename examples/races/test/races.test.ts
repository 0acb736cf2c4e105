import { folderWith, run } from '@cacheweave/harness';
import { join } from 'node:path';

const races = (args: string[], env = process.env) =>
  run(
    process.execPath,
    [require.resolve('ts-node/dist/bin.js'), '--transpile-only', 'src/main.ts', ...args],
    {
      cwd: join(__dirname, '..'),
      env,
    },
  );

describe('the table', () => {
  let table: string[][];
  beforeAll(async () => {
    const lines = (await races([])).trim().split('\n');
    table = lines.map((line) => line.split('|').map((cell) => cell.trim()));
  }, 120_000);

  /** A library's cells, for races 1 to 10. */
  const cellsOf = (library: string) => table.slice(2, 12).map((row) => row[table[0]!.indexOf(library)]);
  const all = (count: number, outcome: string) => Array(count).fill(expect.stringMatching(`^${outcome}: `));

  test('shows that bounded gets races 1 to 8 right', () => {
    expect(cellsOf('cacheweave-bounded').slice(0, 8)).toEqual(all(8, 'right'));
  });

  test('shows that strict gets all ten right', () => {
    expect(cellsOf('cacheweave-strict')).toEqual(all(10, 'right'));
  });

  test.each(['bentocache', 'layered-loader', 'cache-manager'])(
    'shows that every race can fail, on %s',
    (peer) => {
      expect(cellsOf(peer)).toEqual(all(10, 'wrong'));
    },
  );
});

test('it refuses a library that it does not know, and lists those that it does', async () => {
  await expect(races(['caffeine'])).rejects.toThrow(/"caffeine" is not a library.*\nFix: .*bentocache/);
});

test('it says so when redis-server is not on the PATH', async () => {
  await expect(races([], { PATH: folderWith() })).rejects.toThrow('redis-server is not on the PATH');
});
