import {
  Cache,
  Cacheable,
  Component,
  LayeredCache,
  TenantResolver,
  withCacheTransaction,
  withTenant,
} from '@cacheweave/core';
import { eventually, settle } from '@cacheweave/harness';
import { startCache, startShop, useRedis } from '@cacheweave/harness/applications';
import { world } from './patterns/world';
import { TOPOLOGIES } from './topologies';

const redis = useRedis();
beforeEach(() => redis.ageRoll());

describe.each(TOPOLOGIES)('the audit of $name', (topology) => {
  async function open() {
    const w = world(redis, topology, 'audit.sampleRate = 1');
    w.table.set('1', { name: 'Ada', email: 'old' });
    const node = await w.node();
    await node.rows.find('1');
    const audited = (count: number) => eventually(() => expect(node.top.stats().audits).toBe(count));
    return { ...w, ...node, audited };
  }

  test('finds the write path that forgot its @CacheInvalidate, and repairs the entry on every node', async () => {
    const { rows, table, clock, app, top, node } = await open();
    const other = topology.isShared ? (await node()).top : top;
    const changeEmailWithoutTelling = (id: string) => table.set(id, { ...table.get(id), email: 'new' });
    await other.get('1');
    changeEmailWithoutTelling('1');
    expect((await rows.find('1')).email).toBe('old');
    await eventually(() => (clock.advance('5s'), expect(top.stats().staleEntries).toBe(1)));
    expect(app.logs).toMatchObject([{ code: 'ENTRY_STALE', key: '1', fields: ['email'] }]);
    await eventually(async () => expect(await other.get('1')).toBeUndefined());
    expect((await rows.find('1')).email).toBe('new');
  });

  test('leaves a right entry alone, and counts its loads as none of the cache', async () => {
    const { rows, audited, top } = await open();
    await rows.findAll(['1']);
    await audited(1);
    expect(top.stats()).toMatchObject({ loads: 1, hits: 1, staleEntries: 0 });
  });

  test('discounts a write that is under way, however long it takes', async () => {
    const { rows, pause, clock, top, codes, loads } = await open();
    const slow = pause();
    const writing = rows.byKey('1', 'new');
    await slow.reached;
    await rows.find('1');
    await eventually(() => expect(loads.length).toBeGreaterThan(1));
    for (let i = 0; i < 5; i++) await (clock.advance('5s'), rows.find('other'));
    slow.open();
    await writing;
    await (clock.advance('5s'), rows.find('1'));
    expect([top.stats().staleEntries, codes()]).toEqual([0, []]);
  });
});

describe('a difference does not count', () => {
  async function differing(config: string, load: () => unknown) {
    const started = await startCache(`${config}c.audit.sampleRate = 1`);
    await started.cache.getOrLoad('k', () => 'old');
    await started.cache.getOrLoad('k', load);
    await settle();
    const verdict = async () => (
      started.clock.advance('5s'),
      await settle(),
      [started.cache.stats().staleEntries, started.codes()]
    );
    return { ...started, verdict };
  }

  test("if another node's write arrives within confirmAfter", async () => {
    const { cache, verdict } = await differing(redis.at(), () => 'new');
    await (await startCache(redis.at())).cache.invalidate('k');
    await eventually(async () => expect(await cache.get('k')).toBeUndefined());
    expect(await verdict()).toEqual([0, []]);
  });

  test('if the source never gives the same twice, or fails', async () => {
    for (const load of [() => Math.random(), () => Promise.reject(new Error('down'))]) {
      const { cache, verdict } = await differing('', load);
      expect([await verdict(), await cache.get('k')]).toEqual([[0, []], 'old']);
    }
  });

  test('if a transaction has seen it', async () => {
    const { cache } = await startCache('c.audit.sampleRate = 1');
    const load = jest.fn(() => 'uncommitted');
    await cache.put('k', 'old');
    await withCacheTransaction(() => cache.getOrLoad('k', load));
    await settle();
    expect(load).not.toHaveBeenCalled();
  });
});

test('about sampleRate of the hits are checked, as their tenant', async () => {
  @Cache('c', { tenantScoped: true })
  class Rows extends LayeredCache<number, unknown> {}
  @Component()
  class Service {
    @Cacheable(Rows)
    async find(_id: number) {
      return new TenantResolver().current();
    }
  }
  const app = await startShop([Service], 'c.audit.sampleRate = 0.05');
  for (let i = 0; i < 20_000; i++) {
    await withTenant(`t${i % 3}`, () => app.get(Service).find(i % 500));
    if (i % 50 === 0) await settle();
  }
  await (app.clock.advance('5s'), settle());
  const { audits, hits, staleEntries } = app.get(Rows).stats();
  // The bounds are eight standard deviations away.
  expect([hits, audits > 680 && audits < 1170, staleEntries]).toEqual([18_500, true, 0]);
});
