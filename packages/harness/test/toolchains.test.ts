import { transformSync } from '@swc/core';
import { CONSUMER_OUTPUT, fixture, launch, node, projectWith, tool, tsconfig, writeFiles } from '../src';

jest.setTimeout(120_000);
const consumer = fixture('consumer.ts');

describe.each(['legacy', 'standard'] as const)('with %s decorators', (decorators) => {
  const project = (options = {}, files = {}) =>
    projectWith({ 'main.ts': consumer, 'tsconfig.json': tsconfig(decorators, options), ...files });

  test('the compiler accepts what fits and refuses what does not, and tsc builds an application that ends by itself', async () => {
    // An older target makes the compiler lower #private fields.
    const dir = project(
      { target: 'es2021' },
      { 'types.ts': fixture('types.ts'), 'patterns.ts': fixture('pattern-types.ts') },
    );
    await tool('tsc', [], dir);
    expect(await node(['main.js'], dir)).toBe(`${CONSUMER_OUTPUT}\n`);
  });

  test.each([
    ['ts-node', ['--transpile-only', 'main.ts']],
    ['tsx', ['main.ts']],
  ])('%s gives the same behaviour', async (name, args) => {
    expect(await tool(name, args, project())).toBe(`${CONSUMER_OUTPUT}\n`);
  });

  test('swc gives the same behaviour', async () => {
    const transform =
      decorators === 'legacy'
        ? { legacyDecorator: true, decoratorMetadata: true }
        : { decoratorVersion: '2022-03' as const };
    const jsc = { parser: { syntax: 'typescript', decorators: true }, target: 'es2020', transform } as const;
    const dir = projectWith({
      'main.js': transformSync(consumer, { jsc, module: { type: 'commonjs' } }).code,
    });
    expect(await node(['main.js'], dir)).toBe(`${CONSUMER_OUTPUT}\n`);
  });

  test('Vitest gives the same behaviour', async () => {
    const spec = `import { expect, test } from 'vitest';
      import { outcome } from './main';
      test('consumer', async () => expect(await outcome).toBe('${CONSUMER_OUTPUT}'));`;
    // The linked packages would otherwise be taken for the project's own source.
    const config = `export default { esbuild: { target: 'es2022' }, test: { server: { deps: { external: [/packages.*dist/] } } } };`;
    const dir = project({}, { 'main.spec.ts': spec, 'vitest.config.mjs': config });
    expect(await tool('vitest', ['run', '--no-color', '--no-cache'], dir)).toContain('1 passed');
  });

  test('without emitted metadata and without inject, the error says to list inject', async () => {
    const dir = project();
    writeFiles(dir, { 'main.ts': consumer.replace('{ inject: [Greeting] }', '') });
    await expect(tool('tsx', ['main.ts'], dir)).rejects.toThrow(/UserService has parameters.*\n.*inject: \[/);
  });
});

test.each([[[]], [['--transpile-only']]])(
  'two services that import each other are named, with the remedy (ts-node %j)',
  async (flags) => {
    const service = (name: string, other: string) => `import { Component } from '@cacheweave/core';
    import { ${other} } from './${other}';
    @Component() export class ${name} { constructor(readonly other: ${other}) {} }`;
    const dir = projectWith({
      'tsconfig.json': tsconfig('legacy'),
      'Orders.ts': service('Orders', 'Users'),
      'Users.ts': service('Users', 'Orders'),
      'main.ts': `import { App, start } from '@cacheweave/core';
      import { Orders } from './Orders';
      @App({ name: 'shop', components: [Orders] }) class Shop {}
      start(Shop).catch((error) => console.log(error.message));`,
    });
    expect(await tool('ts-node', [...flags, 'main.ts'], dir)).toMatch(
      /of Users .*\n.*neither imports the other/,
    );
  },
);

test('on a signal the application is released, and a second signal does not wait', async () => {
  const main = `const { App, Component, start } = require('@cacheweave/core');
    class Worker { release() { console.log('releasing'); return process.argv[2] && new Promise(() => {}); } }
    class Shop {}
    Component()(Worker);
    App({ name: 'shop', components: [Worker] })(Shop);
    setInterval(() => {}, 1000);
    start(Shop, { stopOnSignals: true }).then(() => console.log('started'));`;
  const cwd = projectWith({ 'main.js': main });
  for (const args of [[], ['hang']]) {
    const child = launch(process.execPath, ['main.js', ...args], { cwd });
    await child.waitFor(/started/);
    void child.stop('SIGTERM');
    await child.waitFor(/releasing/);
    if (args.length > 0) void child.stop('SIGINT');
    expect((await child.exited).signal).toBe(args.length > 0 ? 'SIGINT' : 'SIGTERM');
  }
});
