import {
  StoreFactory,
  tagged,
  type Application,
  type CacheOptions,
  type SharedStore,
  type StoreChange,
} from '@cacheweave/core';
import { eventually } from '@cacheweave/harness';
import { startCache } from '@cacheweave/harness/applications';
import { startMemcached, type MemcachedServer } from '@cacheweave/harness/memcached';
import { MemcachedCacheModule, MemcachedTag } from '../src';
import { Pool } from '../src/pool';

export const modules = [MemcachedCacheModule];

/** Starts servers for the test file. */
export function useServers(count: number): MemcachedServer[] {
  const servers = Array.from({ length: count }, () => ({}) as MemcachedServer);
  beforeAll(() => Promise.all(servers.map(async (each) => Object.assign(each, await startMemcached()))));
  return servers;
}

export const nameOf = ({ port }: { port: number }) => `127.0.0.1:${port}`;

/** The settings that reach servers or their proxies, with time to spare on a busy machine. */
export const at = (servers: { port: number }[]) =>
  `memcached { servers = "${servers.map(nameOf).join()}", commandTimeout = 10s }\n`;

/** An application whose cache `c` is in Memcached alone, unless `settings` say otherwise. */
export async function node(servers: { port: number }[], settings = '', options: CacheOptions<any, any> = {}) {
  const started = await startCache(`${at(servers)}c.layers = [memcached]\n${settings}`, options, { modules });
  const pool = started.app.get(Pool);
  const reached = () => [...pool.servers.values()].filter(({ session }) => !(session instanceof Error));
  return {
    ...started,
    pool,
    store: await storeOf(started.app),
    reaches: (count: number) => eventually(() => expect(reached()).toHaveLength(count)),
  };
}

async function storeOf(app: Application): Promise<SharedStore> {
  const context = { cache: 'c', consistency: 'bounded', settings: {}, expireAfterAccess: Infinity } as const;
  return (await app.get(tagged(StoreFactory, MemcachedTag)).create(context)) as SharedStore;
}

export const stamp = (text: string) => text.padEnd(16);

export function add(key: string, ttl = 3_600_000, text = stamp('a')): StoreChange {
  return { op: 'add', key, record: Buffer.from(text), ttl };
}

export const KEYS = Array.from({ length: 200 }, (_, index) => `k${index}`);

/** The keys for which a cache has a value, of those or any. */
export async function cached(
  cache: { getAll(keys: string[]): Promise<Map<string, unknown>> },
  value?: unknown,
) {
  const found = await cache.getAll(KEYS);
  return KEYS.filter((key) => found.get(key) !== undefined && (value ?? found.get(key)) === found.get(key));
}

export const allAre = (value: string) => new Map(KEYS.map((key) => [key, value]));
