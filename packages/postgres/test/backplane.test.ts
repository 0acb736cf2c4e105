import { Backplane, tagged, type BackplaneSession } from '@cacheweave/core';
import { eventually, proxyTo, rejection } from '@cacheweave/harness';
import { namespace } from '@cacheweave/harness/applications';
import { PostgresTag } from '@cacheweave/postgres';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startNode, usePostgres } from './database';

const postgres = usePostgres();
const sessions: BackplaneSession[] = [];

/** A session without an engine. */
async function sessionOf(member: string, { name = namespace(), config = '' } = {}) {
  const { app } = await startNode(`${postgres.at()}cacheweave.backplane = none\n${config}`);
  const heard = { messages: [] as string[], gaps: 0 };
  const session = await app.get(tagged(Backplane, PostgresTag)).open(name, member, {
    onMessage: (message) => heard.messages.push(message),
    onGap: () => heard.gaps++,
  });
  sessions.push(session);
  return Object.assign(heard, { session });
}
afterEach(() => Promise.all(sessions.splice(0).map((session) => session.close())));

test('delivers messages of any size and text whole and in order, equal ones and equal parts too', async () => {
  const [a, b] = [await sessionOf('a'), await sessionOf('b')];
  const messages = [
    'same',
    'same',
    "'\\\0😀",
    'x'.repeat(5970),
    'x'.repeat(5971),
    'x'.repeat(1e6),
    '😀'.repeat(9001),
  ];
  for (const message of messages) await a.session.publish(message);
  await b.session.sync(0);
  expect(b.messages).toEqual(messages);
});

test('does not mix the parts of messages that are published at once', async () => {
  const a = await sessionOf('a');
  const messages = [...'abcdefgh'].map((letter) => letter.repeat(100_000));
  await Promise.all(messages.map((message) => a.session.publish(message)));
  await a.session.sync(0);
  expect(a.messages.sort()).toEqual(messages);
});

test('gives an unreadable message for one that is too large, or is not in frames', async () => {
  const { channel } = frozen();
  const a = await sessionOf('a', { name: 'frozen' });
  await a.session.publish('x'.repeat(6e6));
  for (const payload of ['2 1 1 eA==', '1 1 2 eA==', 'hello'])
    await postgres.admin.query(`notify ${channel}, '${payload}'`);
  await a.session.publish('next');
  await a.session.sync(0);
  expect(a.messages).toEqual(['', '', '', 'next']);
});

test('keeps long namespaces apart, and sends to one member alone', async () => {
  const name = 'n'.repeat(100);
  const [a, b, c] = [
    await sessionOf('a', { name }),
    await sessionOf('b', { name }),
    await sessionOf('a', { name: `${name}!` }),
  ];
  await a.session.publish('all');
  await b.session.send('a', 'one');
  for (const { session } of [a, b, c]) await session.sync(0);
  expect([a.messages, b.messages, c.messages]).toEqual([['all', 'one'], ['all'], []]);
});

test('has those on the roll whose lease lasts and who have not left, and is young again once it was lost', async () => {
  const [a, b, c, d] = [
    await sessionOf('a'),
    await sessionOf('b'),
    await sessionOf('c'),
    await sessionOf('d'),
  ];
  for (const { session } of [a, b, c]) await session.sync(60_000);
  await d.session.sync(0);
  await b.session.close();
  await postgres.admin.query(
    "update cacheweave.cache_roll_v1 set moment = now() - interval '1 hour' where member in ('', 'c')",
  );
  const { members, age } = await a.session.callRoll('m');
  expect([[...members.keys()], members.get('a')! <= 60_000, age >= 3_600_000]).toEqual([['a'], true, true]);
  await postgres.admin.query('truncate cacheweave.cache_roll_v1');
  expect(await a.session.callRoll('m')).toEqual({ members: new Map(), age: 0 });
});

test('tells of a gap when its listener goes silent while the pool works, and then listens anew', async () => {
  const proxy = await proxyTo(postgres.port);
  const a = await sessionOf('a', {
    config: `postgres { listenUri = "${postgres.via(proxy)}", commandTimeout = 300ms }`,
  });
  await eventually(() => a.session.sync(0));
  const { gaps } = a;
  proxy.orphan();
  await eventually(async () => expect((await rejection(a.session.sync(0))).message).toMatch(/heartbeat/));
  expect(a.gaps).toBe(gaps + 1);
  await eventually(() => a.session.sync(0));
  expect(a.gaps).toBeGreaterThan(gaps + 1);
});

test('keeps caches in memory alone coherent, with no tables, also after a listener was terminated', async () => {
  const config = `${postgres.at()}postgres.schema = unused`;
  const [a, b] = [await startNode(config), await startNode(config)];
  const keys = Array.from({ length: 3000 }, (_, index) => `key number ${index}`);
  await b.cache.getAllOrLoad([...keys, 'kept'], (missing) => new Map(missing.map((key) => [key, 1])));
  await a.cache.invalidateKeys(keys);
  await eventually(async () =>
    expect([...(await b.cache.getAll([...keys, 'kept'])).keys()]).toEqual(['kept']),
  );
  await postgres.admin.query(
    "select pg_terminate_backend(pid) from pg_stat_activity where query like 'listen %'",
  );
  await eventually(async () => expect(await b.cache.get('kept')).toBeUndefined());
  expect(await postgres.column("select to_regnamespace('unused')")).toEqual([null]);
});

test('reads the frames of version 1', async () => {
  const { namespace, channel, frames } = frozen();
  const { cache } = await startNode(`${postgres.at()}cacheweave.namespace = ${namespace}`);
  for (const key of ['é', 'kept']) await cache.put(key, 1);
  await postgres.admin.query('select pg_notify($1, frame) from unnest($2::text[]) frame', [channel, frames]);
  await eventually(async () =>
    expect([await cache.get('é'), await cache.get('kept')]).toEqual([undefined, 1]),
  );
});

function frozen(): { namespace: string; channel: string; frames: string[] } {
  return JSON.parse(readFileSync(join(__dirname, 'formats/frames-v1.json'), 'utf8'));
}
