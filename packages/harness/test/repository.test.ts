import { spawnSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../src';

const manifest = (folder: string) => JSON.parse(readFileSync(join(ROOT, folder, 'package.json'), 'utf8'));
const published = readdirSync(join(ROOT, 'packages'), { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map(({ name }) => ({ folder: name, ...manifest(`packages/${name}`) }))
  .filter((each) => !each.private);

test('the lint refuses an import that points up', () => {
  const input =
    "export * from '@cacheweave/config';\nexport * from '@cacheweave/core';\nexport * from '../../redis/src';\n";
  const args = ['--format', 'json', '--stdin', '--stdin-filename', 'packages/container/src/index.ts'];
  const { stdout } = spawnSync(join(ROOT, 'node_modules/.bin/eslint'), args, {
    cwd: ROOT,
    input,
    encoding: 'utf8',
  });
  expect(JSON.parse(stdout)[0].messages.map(({ line, ruleId }: any) => `${line} ${ruleId}`)).toEqual([
    '2 no-restricted-imports',
    '3 no-restricted-imports',
  ]);
}, 120_000);

test.each(published)(
  'the root package, which a git URL installs, carries $name',
  ({ folder, name, dependencies }) => {
    const root = manifest('.');
    const thirdParty = Object.entries(dependencies).filter(
      ([dependency]) => !dependency.startsWith('@cacheweave/'),
    );
    expect(root.dependencies).toMatchObject({
      [name]: `file:packages/${folder}`,
      ...Object.fromEntries(thirdParty),
    });
    expect(root.exports[`./${folder}`].default).toBe(`./packages/${folder}/dist/index.js`);
  },
);

test.each(published)('the public API of $name has no any', ({ folder }) => {
  expect(readFileSync(join(ROOT, 'packages', folder, `${folder}.api.md`), 'utf8')).not.toMatch(/\bany\b/);
});

test('the lock file names no registry', () => {
  expect(readFileSync(join(ROOT, 'package-lock.json'), 'utf8')).not.toMatch(/"resolved": "http/);
});
