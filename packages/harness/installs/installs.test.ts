// These need the npm registry, so they have a command of their own: npm run test:installs.
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CONSUMER_OUTPUT, ROOT, fixture, folderWith, node, run, tool, tsconfig, writeFiles } from '../src';

jest.setTimeout(900_000);

const PACKAGES = readdirSync(join(ROOT, 'packages')).filter((name) =>
  existsSync(join(ROOT, 'packages', name, `${name}.api.md`)),
);
const npm = (args: string[], cwd: string) => run('npm', args, { cwd });
const tarballs = folderWith();
const tarball = (name: string) =>
  join(tarballs, readdirSync(tarballs).find((file) => file.startsWith(`cacheweave-${name}-`)) ?? '');

async function projectThatInstalls(...specs: string[]): Promise<string> {
  const dir = folderWith({ 'package.json': '{}' });
  await npm(['install', '--prefer-offline', '--no-audit', '--no-fund', '@types/node@20', ...specs], dir);
  return dir;
}

/** The working tree as a repository, so that what is not committed yet is tested too. */
async function gitUrl(): Promise<string> {
  const dir = folderWith();
  const files = await run('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
  });
  for (const file of files.split('\0'))
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(dir, file));
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@localhost', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '-m', 'test']])
    await run('git', [...identity, ...args], { cwd: dir });
  return `git+file://${dir}`;
}

beforeAll(() =>
  npm(
    ['pack', '--pack-destination', tarballs, ...PACKAGES.map((name) => `--workspace=packages/${name}`)],
    ROOT,
  ),
);

test.each(PACKAGES)('publint and are-the-types-wrong accept %s', async (name) => {
  expect(await tool('publint', ['run', '--strict', tarball(name)], ROOT)).not.toMatch(/Errors|Warnings/);
  expect(await tool('attw', ['--no-definitely-typed', tarball(name)], ROOT)).toContain('No problems found');
});

test('a user of memory alone installs no Redis driver', async () => {
  const dir = await projectThatInstalls(...['config', 'container', 'core', 'memory'].map(tarball));
  expect(await node(['-p', "typeof require('@cacheweave/memory').MemoryCache"], dir)).toBe('function\n');
  expect(existsSync(join(dir, 'node_modules/ioredis'))).toBe(false);
});

describe.each([
  ['tarballs', async () => PACKAGES.map(tarball), (source: string) => source],
  [
    'a git URL',
    async () => [await gitUrl()],
    (source: string) =>
      source.replace('@cacheweave/core', 'cacheweave').replaceAll('@cacheweave/', 'cacheweave/'),
  ],
])('installed from %s', (_, specs, rename) => {
  let dir: string;
  beforeAll(async () => void (dir = await projectThatInstalls(...(await specs()))));

  describe.each(['commonjs', 'module'])('as %s', (type) => {
    test.each(['legacy', 'standard'] as const)(
      'with %s decorators, it type-checks and runs, also under tsx',
      async (decorators) => {
        const cwd = join(dir, `${type}-${decorators}`);
        writeFiles(cwd, {
          'package.json': JSON.stringify({ type }),
          'tsconfig.json': tsconfig(decorators, { skipLibCheck: false, outDir: 'out' }),
          'main.ts': rename(fixture('consumer.ts')),
        });
        await tool('tsc', [], cwd);
        expect([await node(['out/main.js'], cwd), await tool('tsx', ['main.ts'], cwd)]).toEqual(
          Array(2).fill(`${CONSUMER_OUTPUT}\n`),
        );
      },
    );
  });
});
