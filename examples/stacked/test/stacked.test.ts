import { run, startRedis } from '@cacheweave/harness';
import { join } from 'node:path';

const greet = (env = {}) =>
  run(process.execPath, [require.resolve('ts-node/dist/bin.js'), '--transpile-only', 'src/main.ts'], {
    cwd: join(__dirname, '..'),
    env,
  });

test('by default it uses memory and the default translator', async () => {
  expect(await greet()).toBe('Hi, Ada\nHi, Ada\nloads: 1, memory hits: 1, Redis hits: 0\n');
});

test('in prod it uses the other translator, and a second run is answered by Redis', async () => {
  const env = { APP_PROFILE: 'prod', REDIS_URL: (await startRedis()).uri };
  expect(await greet(env)).toContain('Good day, Ada\nloads: 1, memory hits: 1, Redis hits: 0');
  expect(await greet(env)).toContain('Good day, Ada\nloads: 0, memory hits: 1, Redis hits: 1');
});
