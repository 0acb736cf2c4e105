import {
  ROOT,
  cluster,
  folderWith,
  node,
  projectWith,
  proxyTo,
  sentinel,
  standalone,
  tool,
  tsconfig,
} from '@cacheweave/harness';
import { cpSync, mkdirSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

const OUTPUT = 'spare after 2\nError: failed\n';
const fixture = (name: string) => readFileSync(join(__dirname, 'fixtures', name), 'utf8');

function argument(store: string, more: object = {}): string {
  const resilient = {
    retry: { db: { attempts: 1, delay: '1ms' }, patient: { attempts: 1, delay: '1h' } },
    timeout: { db: { duration: '1ms' } },
    ratelimiter: { db: { store, limitForPeriod: 100, limitRefreshPeriod: '1h' } },
    'circuitbreaker.db': {
      slidingWindowSize: 1,
      minimumRequiredCalls: 1,
      failureRateThreshold: 100,
      waitDurationInOpenState: '1h',
      permittedCallsInHalfOpenState: 1,
    },
  };
  return JSON.stringify({ resilient, ...more });
}

const projects = { legacy: '', standard: '' };

beforeAll(async () => {
  for (const decorators of ['legacy', 'standard'] as const) {
    const files = { 'consumer.ts': fixture('consumer.ts'), 'tsconfig.json': tsconfig(decorators) };
    await tool('tsc', [], (projects[decorators] = projectWith(files)));
  }
}, 120_000);

describe.each(['legacy', 'standard'] as const)('with %s decorators', (decorators) => {
  test('what fits compiles, and what does not is an error', async () => {
    const dir = projectWith({ 'types.ts': fixture('types.ts'), 'tsconfig.json': tsconfig(decorators) });
    expect(await tool('tsc', ['--noEmit'], dir)).toBe('');
  }, 120_000);

  test('a process lives until its calls have ended, and no longer than its application', async () => {
    expect(await node(['consumer.js', argument('memory')], projects[decorators])).toBe(OUTPUT);
  });
});

test.each(Object.entries({ standalone, sentinel, cluster }))(
  'a stopped process ends whether Redis (%s) answers, is silent or is down',
  async (_, deploy) => {
    const deployment = await deploy();
    const proxies = await Promise.all(deployment.ports.map(proxyTo));
    const redis = deployment.settings((port) => proxies[deployment.ports.indexOf(port)]!.port);
    const run = () => node(['consumer.js', argument('redis', { redis })], projects.legacy);
    expect(await run()).toBe(OUTPUT);
    for (const proxy of proxies) void proxy.hold();
    expect(await run()).toBe(OUTPUT);
    for (const proxy of proxies) proxy.cut();
    expect(await run()).toBe(OUTPUT);
  },
  60_000,
);

test('without the Redis packages, it limits in memory and says what Redis would need', async () => {
  const dir = folderWith({ 'consumer.js': readFileSync(join(projects.legacy, 'consumer.js')) });
  const [installed, modules] = [join(ROOT, 'node_modules'), join(dir, 'node_modules')];
  mkdirSync(join(modules, '@cacheweave'), { recursive: true });
  for (const name of readdirSync(installed).filter((each) => !['@cacheweave', 'ioredis'].includes(each)))
    symlinkSync(join(installed, name), join(modules, name));
  symlinkSync(join(ROOT, 'packages/core'), join(modules, '@cacheweave/core'));
  // A copy, since a link would find the checkout's packages from where it really is.
  for (const part of ['package.json', 'dist'])
    cpSync(join(__dirname, '..', part), join(modules, '@cacheweave/resilience', part), { recursive: true });

  expect(await node(['consumer.js', argument('memory')], dir)).toBe(OUTPUT);
  expect(await node(['consumer.js', argument('redis')], dir)).toMatch(
    /^install @cacheweave\/redis and add RedisCacheModule to the modules of Consumer/,
  );
});
