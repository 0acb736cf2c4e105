import {
  Component,
  TenantResolver,
  withCacheControl,
  withCacheTransaction,
  withTenant,
} from '@cacheweave/core';
import {
  ROOT,
  eventually,
  gate,
  launch,
  projectWith,
  proxyTo,
  rejection,
  startRedis,
} from '@cacheweave/harness';
import { namespace, startCache, useRedis } from '@cacheweave/harness/applications';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const redis = useRedis('--appendonly', 'yes', '--appendfsync', 'no');
beforeEach(() => redis.ageRoll());

/** Nodes over one table. `before` sees each call of the writer, and may hold or fail it. */
function world(settings = '', options = {}, cacheSettings = '') {
  const table = new Map<any, any>([['k', 'old']]);
  const state = { batches: [] as string[], before: (_entries: [any, any][]): unknown => undefined };
  @Component()
  class Table {
    load = (key: unknown) => table.get(key);
    write = (key: unknown, value: unknown) => this.writeAll(new Map([[key, value]]));
    delete = (key: unknown) => this.write(key, undefined);
    async writeAll(entries: ReadonlyMap<unknown, unknown>) {
      await state.before([...entries]);
      state.batches.push(
        [new TenantResolver().current() ?? [], [...entries].map((entry) => entry.join('='))].flat().join(' '),
      );
      for (const [key, value] of entries) table.set(key, value);
    }
  }
  const node = async (at = redis.at()) => {
    const config = `${at}c { layers = [memory, redis], writeBehind { interval = 5ms, ${settings} }, ${cacheSettings} }`;
    const started = await startCache(config, { loader: Table, writer: Table, ...options });
    const queue = started.cache.queue();
    const until = (size: object) => eventually(async () => expect(await queue.size()).toMatchObject(size));
    return { ...started, queue, until };
  };
  const hold = () => {
    const held = gate();
    state.before = held.pass;
    return held;
  };
  return { table, state, node, hold };
}

describe.each(['bounded', 'strict'])('%s', (consistency) => {
  test('a put returns before the source has it, and no read brings back the older value', async () => {
    const { node, hold, table } = world('', {}, `consistency = ${consistency}`);
    const [a, b, slow] = [await node(), await node(), hold()];
    table.set('gone', 'old');
    await a.cache.putAll([
      ['k', 'new'],
      ['gone', undefined],
    ]);
    await slow.reached;
    await b.cache.invalidateAll();
    const bypassed = withCacheControl({ mode: 'bypass' }, () => b.cache.get('k'));
    expect([await bypassed, await b.cache.getAll(['gone', 'k']), table.get('k')]).toEqual([
      'new',
      new Map([['k', 'new']]),
      'old',
    ]);
    slow.open();
    await a.until({ queued: 0 });
    await a.cache.invalidateAll();
    expect([await a.cache.get('k'), await a.cache.get('gone'), a.codes()]).toEqual(['new', undefined, []]);
    expect(await redis.admin.hlen(`${namespace()}:{queue:c}:latest`)).toBe(0);
  });
});

test('get without a loader gives a queued value whose entry is gone', async () => {
  @Component()
  class Stuck {
    write = () => slow.pass();
  }
  const slow = gate();
  const { cache } = await startCache(`${redis.at()}c { layers = [redis], writeBehind.enabled = true }`, {
    writer: Stuck,
  });
  await cache.put('k', 1);
  await redis.admin.del(`${namespace()}:c:k`);
  expect([await cache.get('k'), await cache.get('other')]).toEqual([1, undefined]);
  slow.open();
});

test("writes come in batches that have each key once, and each key's in order", async () => {
  const { node, hold, state } = world('batchSize = 4');
  const [{ cache, until }, slow] = [await node(), hold()];
  await cache.put('first', 0);
  await slow.reached;
  for (const [key, value] of ['a1', 'b1', 'a2', 'c1', 'a3', 'b2']) await cache.put(key, value);
  slow.open();
  await until({ queued: 0 });
  expect(state.batches).toEqual(['first=0', 'a=1 b=1 c=1', 'a=2', 'a=3 b=2']);
});

test('of three nodes one delivers at a time, also past takeoverAfter while it lives', async () => {
  const { node, state } = world('batchSize = 7, takeoverAfter = 1s');
  const nodes = [await node(), await node(), await node()];
  const [seen, slow] = [[] as number[], gate()];
  let busy = 0;
  state.before = async (entries) => {
    seen.push(...entries.filter(([key]) => key === 'hot').map(([, value]) => (busy > 0 ? -1 : value)));
    busy++;
    await slow.pass();
    busy--;
  };
  for (let i = 0; i < 60; i++)
    await nodes[i % 3]!.cache.putAll([
      ['hot', i],
      [i, i],
    ]);
  await redis.admin.config('RESETSTAT');
  await eventually(async () =>
    expect(await redis.admin.info('commandstats')).toMatch(/cmdstat_xdel:calls=[4-9]/),
  );
  slow.open();
  await nodes[0]!.until({ queued: 0 });
  expect(seen).toEqual([...Array(60).keys()]);
});

describe('a write that keeps failing', () => {
  async function failing(settings = '') {
    const w = world(`maxAttempts = 3, retryDelay = 1s, ${settings}`);
    const node = await w.node();
    const tries: number[] = [];
    w.state.before = (entries) =>
      entries.some(([, value]) => value === 'bad') &&
      Promise.reject(new Error(`try ${tries.push(node.clock.now())}`));
    const bury = (dead: number) =>
      eventually(
        async () => (node.clock.advance('1s'), expect(await node.queue.size()).toEqual({ queued: 0, dead })),
      );
    return { ...w, ...node, tries, bury };
  }

  test('backs off, holds up no other key, and becomes a dead letter that reads still give', async () => {
    const { cache, clock, tries, table, until, queue, codes } = await failing();
    await cache.putAll([
      ['k', 'bad'],
      ['innocent', 1],
    ]);
    for (const [count, delay] of [
      [1, 1000],
      [2, 2000],
    ] as const) {
      await eventually(() => expect(tries.length).toBe(count));
      clock.advance(delay - 1);
      await cache.put('other', count);
      await eventually(() => expect(table.get('other')).toBe(count));
      clock.advance(1);
    }
    await until({ queued: 0, dead: 1 });
    await cache.invalidateAll();
    expect([tries, table.get('innocent'), await cache.get('k'), codes()]).toEqual([
      [0, 1000, 3000],
      1,
      'bad',
      ['WRITER_FAILED', 'WRITE_ABANDONED'],
    ]);
    expect(await queue.deadLetters()).toEqual([
      { id: expect.any(String), key: 'k', value: 'bad', tenant: undefined, reason: 'try 3' },
    ]);
  });

  test('can be replayed, unless its key has been written since, or discarded', async () => {
    const { cache, queue, bury, state, table, until } = await failing();
    await cache.putAll([
      ['replayed', 'bad'],
      ['overtaken', 'bad'],
      ['k', 'bad'],
    ]);
    await cache.put('overtaken', 'later');
    await bury(3);
    const [first] = await queue.deadLetters({ limit: 1 });
    const ids = [first!, ...(await queue.deadLetters({ after: first!.id }))].map(({ id }) => id);
    state.before = () => undefined;
    expect([await queue.replay(ids.slice(0, 2)), await queue.replay(ids.slice(0, 2))]).toEqual([1, 0]);
    await queue.discard(ids);
    await until({ queued: 0, dead: 0 });
    expect([table.get('replayed'), table.get('overtaken'), await cache.get('k')]).toEqual([
      'bad',
      'later',
      'old',
    ]);
    expect((await rejection(queue.deadLetters({ limit: 1001 }))).code).toBe('ARGUMENT_INVALID');
  });
});

test('a put that cannot be queued is refused, and is neither cached nor written', async () => {
  const { node, hold, state } = world('maxQueued = 2');
  const [{ cache, until }, slow] = [await node(), hold()];
  await cache.put('a', 1);
  const puts = [
    () =>
      cache.putAll([
        ['k', 1],
        ['b', 1],
      ]),
    () => cache.put('k', () => 1),
    () => withCacheTransaction(() => cache.put('k', 1)),
    () => cache.putAll(Array.from({ length: 10_001 }, (_, key) => [key, 1])),
  ];
  const codes = [];
  for (const put of puts) codes.push((await rejection(put())).code, await cache.get('k'));
  expect(codes).toEqual(
    ['QUEUE_FULL', 'VALUE_NOT_STORABLE', 'WRITE_REFUSED', 'ARGUMENT_INVALID'].flatMap((code) => [
      code,
      'old',
    ]),
  );
  slow.open();
  await until({ queued: 0 });
  expect(state.batches).toEqual(['a=1']);
});

test('without Redis, puts and misses throw, and delivery goes on when it is back', async () => {
  const [{ node, hold, table }, proxy] = [world(), await proxyTo(redis.port)];
  const [{ cache }, slow] = [await node(redis.at(proxy.uri)), hold()];
  await cache.put('a', 1);
  await slow.reached;
  await cache.put('a', 2);
  proxy.cut();
  slow.open();
  expect([(await rejection(cache.put('b', 1))).code, (await rejection(cache.get('k'))).code]).toEqual([
    'QUEUE_UNAVAILABLE',
    'QUEUE_UNAVAILABLE',
  ]);
  proxy.restore();
  await eventually(() => expect([table.get('a'), table.has('b')]).toEqual([2, false]));
});

test('queued writes keep their tenant, and their keys keep their types', async () => {
  const { node, hold, state, table } = world('', { tenantScoped: true });
  const [{ cache, until }, slow] = [await node(), hold()];
  await withTenant('z', () => cache.put(9n, 0));
  await slow.reached;
  for (const [tenant, key] of ['ax', 'bx', 'ay']) await withTenant(tenant!, () => cache.put(key, tenant));
  await cache.invalidateAllTenants();
  expect([await withTenant('b', () => cache.get('x')), await withTenant('b', () => cache.get('y'))]).toEqual([
    'b',
    undefined,
  ]);
  slow.open();
  await until({ queued: 0 });
  expect([state.batches, table.get(9n)]).toEqual([['z 9=0', 'a x=a y=a', 'b x=b'], 0]);
});

test('a write that cannot be decoded is kept as a dead letter', async () => {
  await redis.admin.xadd(
    `${namespace()}:{queue:c}:writes`,
    '*',
    'key',
    'x',
    'record',
    '9 of a later release\n',
  );
  const { queue, until } = await world().node();
  await until({ queued: 0, dead: 1 });
  expect(await queue.deadLetters()).toMatchObject([{ key: undefined, reason: 'It cannot be decoded' }]);
});

test('a node that stops finishes its batch, and hands the queue over at once', async () => {
  const { node, hold, state } = world('takeoverAfter = 1h');
  const [a, slow] = [await node(), hold()];
  await a.cache.put('k', 1);
  await slow.reached;
  await a.cache.put('k', 2);
  const stopping = a.app.stop();
  await new Promise(setImmediate);
  slow.open();
  await stopping;
  await (await node()).until({ queued: 0 });
  expect(state.batches).toEqual(['k=1', 'k=2']);
});

test('no acknowledged write is lost when the consumer is killed in mid-batch', async () => {
  const main = `const { App, Cache, Component, LayeredCache, start } = require('@cacheweave/core');
    const { RedisCacheModule } = require('@cacheweave/redis');
    const never = new Promise(() => {});
    let calls = 0;
    class Table {
      write() {}
      async writeAll(entries) {
        for (const [index, entry] of [...entries].entries()) {
          if (calls === 2 && index === 5) await (console.log('stuck'), never);
          console.log('wrote', entry.join('='));
        }
        calls++;
      }
    }
    class Rows extends LayeredCache {}
    class Shop {}
    Component()(Table);
    Cache('c', { writer: Table })(Rows);
    App({ name: '${namespace()}', modules: [RedisCacheModule], components: [Rows] })(Shop);
    start(Shop, { config: process.argv[2] }).then(async (app) => {
      for (let round = 0; round < 10; round++) await app.get(Rows).putAll([...Array(10).keys()].map((key) => [key, round]));
      console.log('acknowledged');
    });`;
  const config = `${redis.at()}c { layers = [redis], writeBehind.takeoverAfter = 1s }`;
  const child = launch(process.execPath, ['main.js', config], { cwd: projectWith({ 'main.js': main }) });
  await Promise.all([child.waitFor(/stuck/), child.waitFor(/acknowledged/)]);
  await child.stop('SIGKILL');
  const { node, state } = world();
  await (await node()).until({ queued: 0, dead: 0 });
  const written = [...`${child.output()} ${state.batches.join(' ')}`.matchAll(/(\d)=(\d)/g)];
  for (let key = 0; key < 10; key++) {
    const values = written.filter((match) => match[1] === String(key)).map((match) => match[2]);
    expect(values.join('')).toBe(key < 5 ? '01223456789' : '0123456789');
  }
});

test('the queue survives a restart of Redis, empties while Redis is full, and needs the commands that the docs list', async () => {
  const server = await startRedis(['--appendonly', 'yes', '--appendfsync', 'always']);
  const listed = (page: string) =>
    /```text\n([^`]*)/
      .exec(readFileSync(join(ROOT, 'docs', page), 'utf8'))![1]!
      .trim()
      .split(/\s+/);
  const user = [
    '--user',
    'app',
    'on',
    '>secret',
    `~${namespace()}:*`,
    `&${namespace()}:*`,
    ...['consistency.md', 'write-behind.md'].flatMap(listed).map((name) => `+${name}`),
  ];
  const { node, state, table } = world('retryDelay = 1m, takeoverAfter = 100ms');
  state.before = () => Promise.reject(new Error('not yet'));
  const first = await node(redis.at(server.uri));
  await first.cache.put('k', 'new');
  await first.app.stop();
  await server.stop();
  await server.start([...user, '--maxmemory', '1']);
  state.before = () => undefined;
  const second = await node(redis.at(server.uri.replace('//', '//app:secret@')));
  await second.until({ queued: 0 });
  expect([table.get('k'), (await rejection(second.cache.put('k', 'more'))).message]).toEqual([
    'new',
    expect.stringContaining('OOM'),
  ]);
  await server.admin.config('SET', 'maxmemory', '0');
  await second.cache.put('k', 'more');
  await second.until({ queued: 0 });
});

test('the start says how Redis could lose the queue', async () => {
  const server = await startRedis(['--maxmemory', '100mb', '--maxmemory-policy', 'allkeys-lru']);
  const { app } = await world().node(redis.at(server.uri));
  expect(app.logs).toMatchObject([
    { code: 'QUEUE_NOT_DURABLE', message: expect.stringMatching(/maxmemory-policy.*appendonly/) },
  ]);
});

test('a cache that is off, or whose writeBehind is, writes through', async () => {
  const written: unknown[] = [];
  @Component()
  class Table {
    write = (_: unknown, value: unknown) => written.push(value);
  }
  for (const config of [
    'enabled = false, writeBehind.enabled = true',
    'writeBehind { enabled = false, batchSize = 5 }',
  ]) {
    const { cache } = await startCache(`c { ${config} }`, { writer: Table });
    await cache.put('k', written.length);
    expect(() => cache.queue()).toThrow(/has no queue/);
  }
  expect(written).toEqual([0, 1]);
});

test('no key of a queue has an expiry, by which a volatile eviction policy would pick it', async () => {
  const { node, hold } = world();
  const [{ cache }, slow] = [await node(), hold()];
  await cache.put('k', 1);
  await slow.reached;
  const keys = await redis.admin.keys(`${namespace()}:{queue*`);
  expect(await Promise.all(keys.map((key) => redis.admin.pttl(key)))).toEqual([-1, -1, -1]);
  slow.open();
});
