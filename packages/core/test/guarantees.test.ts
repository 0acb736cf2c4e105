import { CacheInvalidate, CachePut, Cacheable, Component } from '@cacheweave/core';
import { eventually, gate, rejection, settle, type Gate } from '@cacheweave/harness';
import { startShop, useRedis } from '@cacheweave/harness/applications';
import { TOPOLOGIES, stack } from './topologies';

const redis = useRedis();
beforeEach(() => redis.ageRoll());

describe.each(TOPOLOGIES)('$name', (topology) => {
  /** Starts nodes over one table. `pause` holds the next method just after it has touched the table. */
  function world(extra = '') {
    const table = new Map<string, any>([['1', 'v1']]);
    const caches = topology.declare({ tags: (_, value) => [`tag:${value}`] });
    const state = { loads: 0, next: undefined as Gate | undefined };
    const step = async <T>(result: T) => {
      const paused = state.next;
      state.next = undefined;
      await paused?.pass();
      if (result instanceof Error) throw result;
      return result;
    };
    const set = (id: string, value: any) => step((table.set(id, value), value));

    @Component()
    class Rows {
      @stack(Cacheable, caches)
      async find(id: string) {
        state.loads++;
        return step(table.get(id));
      }
      @stack(CachePut, caches, {
        key: (id) => id,
        condition: (_, value) => value !== 'skip',
        unless: (value) => value === 'draft',
      })
      async put(id: string, value: any) {
        return set(id, value);
      }
      @stack(
        CachePut,
        caches,
        topology.isStrict && topology.isShared ? { key: () => '1' } : { keyFromResult: () => '1' },
      )
      async putLate(_id: string, value: any) {
        return set('1', value);
      }
      @stack(CacheInvalidate, caches, { key: (id) => id })
      async byKey(id: string, value: any) {
        await set(id, value);
      }
      @stack(CacheInvalidate, caches, { keys: (id) => ['other', id] })
      async byKeys(id: string, value: any) {
        await set(id, value);
      }
      @stack(CacheInvalidate, caches, { tags: (id) => [`tag:${table.get(id)}`] })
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
      state,
      pause: () => (state.next = gate()),
      node: async () => {
        const app = await startShop([Rows], (topology.isShared ? redis.at() : '') + topology.config + extra);
        return Object.assign(app.get(Rows), { app, stats: () => app.get<any>(caches[0]).stats() });
      },
    };
  }

  const WRITES = ['put', 'putLate', 'byKey', 'byKeys', 'byTag', 'byAll'] as const;

  test('loads once, then hits, and a put is a hit', async () => {
    const { node, state } = world();
    const a = await node();
    expect([await a.find('1'), await a.find('1')]).toEqual(['v1', 'v1']);
    await a.put('1', 'v2');
    expect(await a.find('1')).toBe('v2');
    await a.putLate('', 'v3');
    expect(await a.find('1')).toBe('v3');
    expect(state.loads).toBe(1);
    expect(a.app.logs).toEqual([]);
  });

  test.each(WRITES)('reads its own %s at once', async (write) => {
    const a = await world().node();
    await a.find('1');
    await a[write]('1', 'v2');
    expect(await a.find('1')).toBe('v2');
  });

  test.each(WRITES)('neither stores nor shares a load that %s overtook', async (write) => {
    const { node, pause } = world();
    const a = await node();
    const load = pause();
    const slow = a.find('1');
    await load.reached;
    await a[write]('1', 'v2');
    expect(await a.find('1')).toBe('v2');
    load.open();
    expect(await slow).toBe('v1');
    expect(await a.find('1')).toBe('v2');
  });

  test.each(WRITES)('a %s that throws invalidates, since it may have taken effect', async (write) => {
    const { node, table } = world();
    const a = await node();
    await a.find('1');
    const failure = new Error('after the commit');
    expect(await rejection(a[write]('1', failure))).toBe(failure);
    table.set('1', 'v2');
    expect(await a.find('1')).toBe('v2');
  });

  test.each(['skip', 'draft', undefined, null])(
    'a put that is vetoed or gives nothing invalidates (%s)',
    async (value) => {
      const { node, table } = world('cacheweave.defaults.expireMissingAfter = 1m');
      const a = await node();
      await a.find('1');
      expect(await a.put('1', value)).toBe(value);
      table.set('1', 'v2');
      expect(await a.find('1')).toBe('v2');
    },
  );

  test.each(['put', 'putLate'] as const)(
    'overlapping writes by %s never leave the older value',
    async (write) => {
      const { node, pause } = world();
      const a = await node();
      const paid = pause();
      const first = a[write]('1', 'paid');
      await paid.reached;
      await a[write]('1', 'shipped');
      paid.open();
      await first;
      expect(await a.find('1')).toBe('shipped');
    },
  );

  test('50 callers of a cold key make one load', async () => {
    const { node, state } = world();
    const a = await node();
    expect(await Promise.all(Array.from({ length: 50 }, () => a.find('1')))).toEqual(Array(50).fill('v1'));
    expect(state.loads).toBe(1);
    expect(a.stats()).toMatchObject({ joined: 49, loads: 1 });
  });

  test.each([undefined, new Error('down')])(
    'three callers share a load that gives %s, and the key works afterwards',
    async (outcome) => {
      const { node, table, state } = world();
      const a = await node();
      table.set('1', outcome);
      const results = await Promise.all([1, 2, 3].map(() => a.find('1').catch((error) => error)));
      for (const result of results) expect(result).toBe(outcome);
      table.set('1', 'v2');
      expect(await a.find('1')).toBe('v2');
      expect(state.loads).toBe(2);
    },
  );

  test('three callers of a load that never ends all settle at loadTimeout', async () => {
    const { node, pause, state } = world();
    const a = await node();
    const never = pause();
    const callers = [1, 2, 3].map(() => a.find('1'));
    await never.reached;
    a.app.clock.advance(29_999);
    await settle();
    expect(state.loads).toBe(1);
    a.app.clock.advance(1);
    expect(await Promise.all(callers)).toEqual(['v1', 'v1', 'v1']);
    expect([await a.find('1'), state.loads]).toEqual(['v1', 2]);
  });

  test.each([0, false, ''])('%j is a value', async (value) => {
    const { node, table, state } = world();
    const a = await node();
    table.set('1', value);
    expect([await a.find('1'), await a.find('1'), state.loads]).toEqual([value, value, 1]);
  });

  test.each([null, undefined])('%s is cached only under expireMissingAfter', async (nothing) => {
    for (const [setting, loads] of [
      ['off', 2],
      ['1m', 1],
    ] as const) {
      const { node, table, state } = world(`cacheweave.defaults.expireMissingAfter = ${setting}`);
      const a = await node();
      table.set('1', nothing);
      expect([await a.find('1'), await a.find('1'), state.loads]).toStrictEqual([nothing, nothing, loads]);
    }
  });

  test('an invalidation by tag also drops a cached "not found"', async () => {
    const a = await world('cacheweave.defaults.expireMissingAfter = 1m').node();
    await a.find('2');
    await a.byTag('2', 'new');
    expect(await a.find('2')).toBe('new');
  });

  test('calls straight through when not enabled, and after the application has stopped', async () => {
    const { node, state } = world('cacheweave.defaults.enabled = false');
    const off = await node();
    await off.put('1', 'v2');
    await Promise.all([off.find('1'), off.find('1')]);
    expect(state.loads).toBe(2);

    const other = world();
    const stopped = await other.node();
    await stopped.find('1');
    await stopped.app.stop();
    other.table.set('1', 'v2');
    expect(await stopped.find('1')).toBe('v2');
  });

  if (!topology.isShared) return;

  test.each(WRITES)("%s on one node reaches another's memory", async (write) => {
    const { node, state } = world();
    const [a, b] = [await node(), await node()];
    await a.find('1');
    expect([await b.find('1'), state.loads]).toEqual(['v1', 1]);
    await a[write]('1', 'v2');
    await eventually(async () => expect(await b.find('1')).toBe('v2'));
  });

  test.each(WRITES)('does not store a load that %s on another node overtook', async (write) => {
    const { node, pause } = world();
    const [a, b] = [await node(), await node()];
    const load = pause();
    const slow = a.find('1');
    await load.reached;
    await b[write]('1', 'v2');
    load.open();
    await slow;
    expect(await (await node()).find('1')).toBe('v2');
    expect(await a.find('1')).toBe('v2');
  });

  test.each(['put', 'putLate'] as const)(
    'overlapping writes by %s on two nodes never leave the older value',
    async (write) => {
      const { node, pause } = world();
      const [a, b] = [await node(), await node()];
      const paid = pause();
      const first = a[write]('1', 'paid');
      await paid.reached;
      await b[write]('1', 'shipped');
      paid.open();
      await first;
      for (const reader of [a, b, await node()]) expect(await reader.find('1')).toBe('shipped');
    },
  );
});
