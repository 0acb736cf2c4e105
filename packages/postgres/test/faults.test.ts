import { eventually, gate, launch, projectWith, proxyTo, rejection } from '@cacheweave/harness';
import { namespace } from '@cacheweave/harness/applications';
import { startNode, usePostgres } from './database';

const postgres = usePostgres();
const ALONE = 'c.layers = [postgres]\n';
const HASTY = 'postgres.commandTimeout = 300ms\n';

type Node = Awaited<ReturnType<typeof startNode>>;
const fill = ({ cache }: Node, key: string, value: number) =>
  eventually(async () => (await cache.getOrLoad(key, () => value), expect(await cache.get(key)).toBe(value)));

test.each(['cut', 'hold'] as const)(
  'starts and answers while the link is on %s, and creates its tables once that is over',
  async (fault) => {
    const proxy = await proxyTo(postgres.port);
    void proxy[fault]();
    const a = await startNode(
      `${postgres.at(postgres.via(proxy))}${ALONE}${HASTY}postgres.schema = ${fault}`,
    );
    expect(await a.cache.getOrLoad('k', () => 1)).toBe(1);
    expect(a.codes()).toEqual(['BACKPLANE_FAILED', 'STORE_FAILED']);
    proxy.orphan();
    await fill(a, 'k', 2);
  },
);

test('drops all its dead connections after one timeout, and lands the invalidation that it owes', async () => {
  const proxy = await proxyTo(postgres.port);
  const a = await startNode(`${postgres.at(postgres.via(proxy))}${ALONE}${HASTY}cacheweave.backplane = none`);
  const b = await startNode(postgres.at() + ALONE);
  await fill(b, 'k', 1);
  await fill(a, 'other', 1);
  await Promise.all(Array.from({ length: 8 }, (_, key) => a.cache.put(key, 1)));
  proxy.orphan();
  await a.cache.invalidate('k');
  expect([await a.cache.get('k'), await b.cache.get('k')]).toEqual([undefined, 1]);
  await eventually(async () => expect(await a.cache.get('other')).toBe(1));
  a.clock.advance(250);
  await eventually(async () => expect(await b.cache.get('k')).toBeUndefined());
});

test('settles a call whose socket is cut in mid-statement, and refuses a strict write meanwhile', async () => {
  const proxy = await proxyTo(postgres.port);
  const a = await startNode(`${postgres.at(postgres.via(proxy))}${ALONE}c.consistency = strict`);
  const held = proxy.hold('replies');
  const reading = a.cache.getOrLoad('k', () => 1);
  await held;
  proxy.cut();
  expect(await reading).toBe(1);
  expect((await rejection(a.cache.put('k', 2))).code).toBe('WRITE_REFUSED');
});

test.each([
  ['the table is locked', 'lock cacheweave.cache_records_v1', 1],
  ['its rows are locked', 'select from cacheweave.cache_records_v1 for update', 0],
])("does not use up the server's connections while %s", async (_, lock, most) => {
  const a = await startNode(`${postgres.at()}${ALONE}${HASTY}cacheweave.backplane = none`);
  await fill(a, 'k', 1);
  const locker = await postgres.admin.connect();
  await locker.query(`begin; ${lock}`);
  for (let turn = 0; turn < 3; turn++) {
    await a.cache.get('other');
    await a.cache.invalidate('k');
  }
  const waiting = await postgres.column("select from pg_stat_activity where wait_event_type = 'Lock'");
  await locker.query('rollback');
  locker.release();
  expect(waiting.length).toBeLessThanOrEqual(most);
  await eventually(
    async () => (
      a.clock.advance(250),
      await a.cache.getOrLoad('k', () => 2),
      expect(await a.cache.get('k')).toBe(2)
    ),
  );
});

test('logs why it cannot connect, without the names in the URI', async () => {
  const a = await startNode(postgres.at(postgres.url.replace('postgres@', 'hidden:hidden@')) + ALONE);
  await a.cache.get('k');
  const messages = a.app.logs.map(({ message }) => message);
  expect(messages).toEqual([0, 1].map(() => expect.stringContaining('role "…" does not exist (28000)')));
});

test('a replica that is promoted without a deletion does not bring the entry back', async () => {
  const a = await startNode(postgres.at() + ALONE);
  await fill(a, 'k', 1);
  await postgres.admin.query('checkpoint');
  const replica = await postgres.fork();
  await a.cache.invalidate('k');
  const b = await startNode(postgres.at(replica.url) + ALONE);
  expect([await b.cache.get('k'), b.codes()]).toEqual([undefined, []]);
});

test('a clean restart keeps the entries; a crash brings none back, and voids the load that it overtook', async () => {
  const a = await startNode(postgres.at() + ALONE);
  await fill(a, 'k', 1);
  await postgres.stop();
  await postgres.start();
  await eventually(async () => expect(await a.cache.get('k')).toBe(1));
  const load = gate();
  const loading = a.cache.getOrLoad('slow', () => load.pass().then(() => 1));
  await load.reached;
  await a.cache.invalidate('k');
  await postgres.crash();
  await postgres.start();
  await fill(a, 'other', 1);
  load.open();
  await loading;
  expect([await a.cache.get('k'), await a.cache.get('slow')]).toEqual([undefined, undefined]);
});

test('the process exits after stop(), although the server has gone silent', async () => {
  const main = `
    const { App, Cache, start } = require('@cacheweave/core');
    const { PostgresCache, PostgresCacheModule, PostgresOutbox } = require('@cacheweave/postgres');
    class Users extends PostgresCache {}
    class Shop {}
    Cache('c')(Users);
    App({ name: '${namespace()}', modules: [PostgresCacheModule], components: [Users, PostgresOutbox] })(Shop);
    const config = { postgres: { uri: process.env.URI }, 'c.consistency': 'strict' };
    start(Shop, { config }).then(async (app) => {
      await Promise.all([1, 2, 3].map((key) => app.get(Users).getOrLoad(key, () => 1)));
      process.once('SIGUSR2', () => app.get(Users).get(1).then(() => app.stop()));
      console.log('started');
    });`;
  const proxy = await proxyTo(postgres.port);
  const options = { cwd: projectWith({ 'main.js': main }), env: { URI: postgres.via(proxy) } };
  const child = launch(process.execPath, ['main.js'], options);
  await child.waitFor(/started/);
  void proxy.hold();
  expect(await child.stop('SIGUSR2')).toEqual({ code: 0, signal: null });
});
