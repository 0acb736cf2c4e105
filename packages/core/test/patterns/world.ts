import {
  CacheInvalidate,
  CachePut,
  Cacheable,
  Component,
  type CacheOptions,
  type Class,
} from '@cacheweave/core';
import { gate, type Gate } from '@cacheweave/harness';
import { startShop, type useRedis } from '@cacheweave/harness/applications';
import { ManualClock } from '@cacheweave/testing';
import { stack, type Topology } from '../topologies';

export const MINUTE = 60_000;

/** Nodes on one clock over one table, whose values may be errors. Each entry is tagged with its key. */
export function world(
  redis: ReturnType<typeof useRedis>,
  topology: Topology,
  settings = '',
  options: CacheOptions<any, any> = {},
) {
  const clock = new ManualClock();
  const table = new Map<string, any>([['1', 'v1']]);
  const loads: string[] = [];
  const caches = topology.declare({ tags: (key) => [`tag:${key}`], ...options });
  let next: Gate | undefined;
  const step = async <T>(result: T) => {
    const paused = next;
    next = undefined;
    await paused?.pass();
    if (result instanceof Error) throw result;
    return result;
  };
  const set = (id: string, value: any) => step((table.set(id, value), value));

  @Component()
  class Rows {
    @stack(Cacheable, caches)
    async find(id: string) {
      loads.push(id);
      return step(table.get(id));
    }
    @stack(Cacheable, caches, { batch: true })
    async findAll(ids: string[]) {
      loads.push(ids.join());
      const found = ids.flatMap((id) => (table.has(id) ? [[id, table.get(id)] as const] : [])).reverse();
      await step(found.find(([, value]) => value instanceof Error)?.[1]);
      return new Map(found);
    }
    @stack(CachePut, caches, { key: (id) => id })
    async put(id: string, value: any) {
      return set(id, value);
    }
    @stack(CacheInvalidate, caches, { key: (id) => id })
    async byKey(id: string, value: any) {
      await set(id, value);
    }
    @stack(CacheInvalidate, caches, { tags: (id) => [`tag:${id}`] })
    async byTag(id: string, value: any) {
      await set(id, value);
    }
    @stack(CacheInvalidate, caches, { invalidateAll: true })
    async byAll(id: string, value: any) {
      await set(id, value);
    }
  }

  return {
    table,
    loads,
    clock,
    Rows,
    /** Holds the next method just after it has touched the table. */
    pause: () => (next = gate()),
    async elapse(millis: number) {
      if (topology.isShared) await redis.elapse(millis);
      clock.advance(millis);
    },
    async node(more: Class[] = [], uri?: string) {
      const config = `${topology.isShared ? redis.at(uri) : ''}${topology.config}cacheweave.defaults { ${settings} }`;
      const app = await startShop([Rows, ...more], config, { clock });
      const [top, cache] = [caches[0], caches.at(-1)].map((each) => app.get<any>(each));
      return {
        app,
        rows: app.get(Rows),
        top,
        cache,
        codes: () => app.logs.flatMap(({ code }) => code ?? []),
      };
    },
  };
}
