import { eventually, rejection } from '@cacheweave/harness';
import { namespace } from '@cacheweave/harness/applications';
import { ownKey } from '../src/keys';
import { listOf, ringOf } from '../src/ring';
import { KEYS, add, allAre, cached, nameOf, node, useServers } from './nodes';

const three = useServers(3);
const two = three.slice(0, 2);
const textOf = (list: typeof three) => listOf(list.map((each) => ({ name: nameOf(each) })));

/** Lets the sign of life of a list run out. */
const expire = (list: typeof three) =>
  Promise.all(three.map((server) => server.ask(`md ${ownKey(namespace(), `alive:${textOf(list)}`)}`)));

async function deploy<T>(list: typeof three, work: (cache: any) => Promise<T>): Promise<T> {
  const { cache, app } = await node(list);
  const result = await work(cache);
  await app.stop();
  await expire(list);
  return result;
}

describe.each([
  ['taken out and put back', three, two],
  ['added and taken out', two, three],
])('when a server is %s', (_, first, second) => {
  test('entries that never moved are kept, and no invalidated one comes back', async () => {
    await deploy(first, (cache) => cache.putAll(allAre('old')));
    const kept = await deploy(second, async (cache) => {
      const unmoved = await cached(cache);
      await cache.invalidateKeys(KEYS.filter((key) => !unmoved.includes(key)));
      return unmoved;
    });
    expect(kept.length).toBeGreaterThan(KEYS.length / 8);
    expect(kept.length).toBeLessThan(KEYS.length);
    expect(await deploy(first, cached)).toEqual(kept);
  });

  test('while both lists are in use, no node reads what the other has overwritten', async () => {
    const a = await node(first);
    await a.cache.putAll(allAre('v1'));
    const b = await node(second);
    for (const key of KEYS) await b.cache.put(key, 'v2');
    expect(await cached(a.cache, 'v1')).toEqual([]);
    const shared = await cached(a.cache, 'v2');
    expect(shared.length).toBeGreaterThan(KEYS.length / 8);
    expect(b.app.logs[0]!.message).toContain('Running nodes differ in memcached.servers');
    await a.cache.invalidateKeys(shared.splice(0, 5));
    expect(await cached(b.cache)).toEqual(shared);

    await b.app.stop();
    await expire(second);
    await eventually(() => a.store.write(KEYS.map((key) => add(key))));
    expect(await cached(a.cache)).toEqual(shared);
    await a.cache.putAll(allAre('v3'));
    expect(await cached(a.cache, 'v3')).toEqual(KEYS);
  });
});

test('a list is retired by itself once its nodes have stopped', async () => {
  await (await node(three)).app.stop();
  const { store } = await node(two);
  await eventually(() => store.write(KEYS.map((key) => add(key))));
  expect((await store.read(KEYS)).filter(Boolean)).toHaveLength(KEYS.length);
});

test('a node that was paused looks for other lists before it reads or deletes a key', async () => {
  const { store } = await node(three);
  const moved = KEYS.find((key) => ringOf(textOf(three)).ownerOf(key) === nameOf(three[2]!))!;
  await store.write([add(moved)]);
  const note = ownKey(namespace(), 'note');
  const held = JSON.parse((await three[0]!.ask(`mg ${note} v`)).split('\r\n')[1]!);
  const text = JSON.stringify({ ...held, lists: [...held.lists, textOf(two)] });
  await three[0]!.ask(
    `ms ${ownKey(namespace(), `alive:${textOf(two)}`)} 0`,
    '',
    `ms ${note} ${text.length}`,
    text,
  );
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2050);
  expect(await store.read([moved])).toEqual([undefined]);
  // The others may have forgotten it, so the engine has to repeat the deletion once they know of it again.
  const remove = () => store.write([{ op: 'delete', key: moved }]);
  expect((await rejection(remove())).message).toContain('differ');
  await eventually(remove);
});
