import { App, Cache, LayeredCache, type CacheOptions, type Class } from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { RedisCacheModule } from '@cacheweave/redis';
import { startTestApplication, type TestOptions } from '@cacheweave/testing';
import { startRedis, type RedisServer } from './redis';

const running: { stop(): Promise<void> }[] = [];
let tests = 0;
beforeEach(() => void tests++);
afterEach(() => Promise.all(running.splice(0).map((app) => app.stop())));

/** The namespace of the applications of the current test, so that tests can share a server. */
export function namespace(): string {
  return `t${tests}`;
}

export type ShopOptions = TestOptions & { /** Beside those of memory and Redis. */ modules?: Class[] };

/** Starts an application that is stopped after the test. */
export async function startShop(
  components: Class[],
  config: string | object,
  { modules = [], ...options }: ShopOptions = {},
) {
  @App({ name: namespace(), modules: [MemoryCacheModule, RedisCacheModule, ...modules], components })
  class Shop {}
  const app = await startTestApplication(Shop, { config, ...options });
  running.push(app);
  return app;
}

/** Starts an application that has one cache, `c`. */
export async function startCache(
  config: string | object,
  cacheOptions: CacheOptions<any, any> = {},
  options: ShopOptions = {},
) {
  @Cache('c', cacheOptions)
  class Subject extends LayeredCache<any, any> {}
  const app = await startShop([Subject], config, options);
  return { app, cache: app.get(Subject), clock: app.clock, codes: () => app.logs.map(({ code }) => code) };
}

interface TestRedis extends RedisServer {
  /** The settings that reach it, with time to spare on a busy machine. */
  at(uri?: string): string;
  /** Makes the test's roll an old one, so that its first strict write need not wait a lease out. */
  ageRoll(): Promise<void>;
  /** Lets time pass for the test's keys, as a manual clock does for its memory. */
  elapse(millis: number): Promise<void>;
}

/** Starts a Redis for the test file. */
export function useRedis(...args: string[]): TestRedis {
  const redis = {
    at: (uri?: string) => `redis { uri = "${uri ?? redis.uri}", commandTimeout = 10s }\n`,
    async ageRoll() {
      const origin = /master_replid:(.{8})/.exec(await redis.admin.info('replication'))![1]!;
      await redis.admin.zadd(`${namespace()}:{bus}`, -1, origin);
    },
    async elapse(millis: number) {
      const age = `for _, key in ipairs(redis.call('KEYS', ARGV[1])) do
        local left = redis.call('PTTL', key)
        if left >= 0 then redis.call('PEXPIRE', key, string.format('%.0f', left - ARGV[2])) end
      end`;
      await redis.admin.eval(age, 0, `${namespace()}:*`, millis);
    },
  } as TestRedis;
  beforeAll(async () => void Object.assign(redis, await startRedis(args)));
  return redis;
}
