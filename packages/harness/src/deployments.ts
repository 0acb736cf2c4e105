import { Redis } from 'ioredis';
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { whenDone } from './cleanup';
import { folderWith } from './folders';
import { eventually } from './gate';
import { launch, onFreePort } from './processes';
import { startRedis, type RedisServer } from './redis';

/** Redis in one of its three topologies, as real processes. */
export interface Deployment {
  readonly servers: readonly RedisServer[];
  /** Every port that a client may connect to. */
  readonly ports: readonly number[];
  /** The `redis` section. `via` gives the port of the proxy for each of `ports`. */
  settings(via?: (port: number) => number): object;
  primaries(): Promise<RedisServer[]>;
  /** Kills a primary, waits until another server has taken its place, and starts it again. */
  replace(primary: RedisServer): Promise<void>;
}

export interface ClusterDeployment extends Deployment {
  ownerOf(slot: number): Promise<RedisServer>;
  /** Moves a slot to another primary key by key, calling `meanwhile` while it is on both. */
  migrate(slot: number, meanwhile?: () => Promise<unknown>): Promise<void>;
}

const REPLICATION = ['--repl-diskless-sync-delay', '0', '--repl-ping-replica-period', '1'];
const address = (port: number) => `127.0.0.1:${port}`;
const natMap = (ports: readonly number[], via: (port: number) => number) =>
  Object.fromEntries(ports.map((port) => [`"${address(port)}"`, address(via(port))]));

const replicationOf = (server: RedisServer) => server.admin.info('replication');
const isPrimary = async (server: RedisServer) => (await replicationOf(server)).includes('role:master');
const hasCaughtUp = (replica: RedisServer) =>
  eventually(async () => assert.match(await replicationOf(replica), /master_link_status:up/));

async function primariesOf(servers: readonly RedisServer[]): Promise<RedisServer[]> {
  const roles = await Promise.all(servers.map(isPrimary));
  return servers.filter((_, index) => roles[index]);
}

export async function standalone(): Promise<Deployment> {
  const server = await startRedis();
  return {
    servers: [server],
    ports: [server.port],
    settings: (via = (port) => port) => ({ uri: `redis://${address(via(server.port))}` }),
    primaries: async () => [server],
    replace: () => server.stop().then(() => server.start()),
  };
}

export async function sentinel(): Promise<Deployment & { readonly watcher: Redis }> {
  const first = await startRedis(REPLICATION);
  const servers = [first, await startRedis([...REPLICATION, '--replicaof', '127.0.0.1', String(first.port)])];
  await hasCaughtUp(servers[1]!);
  const conf = `sentinel monitor main 127.0.0.1 ${first.port} 2\nsentinel down-after-milliseconds main 1000\nsentinel failover-timeout main 2000\n`;
  const startSentinel = async (port: number) => {
    const file = join(folderWith({ 'sentinel.conf': conf }), 'sentinel.conf');
    await launch('redis-server', [file, '--sentinel', '--bind', '127.0.0.1', '--port', String(port)]).waitFor(
      /\+monitor/,
    );
    const client = new Redis(port, '127.0.0.1', { disconnectTimeout: 0 }).on('error', () => undefined);
    whenDone(() => client.disconnect());
    return { port, client };
  };
  const sentinels = [
    await onFreePort(startSentinel),
    await onFreePort(startSentinel),
    await onFreePort(startSentinel),
  ];
  const allAgree = (port: number) =>
    eventually(async () => {
      for (const { client } of sentinels) {
        assert.match(
          await client.info('sentinel'),
          new RegExp(`status=ok,address=${address(port)},slaves=1,sentinels=3`),
        );
      }
    });
  await allAgree(first.port);
  const ports = [...servers, ...sentinels].map(({ port }) => port);
  return {
    servers,
    ports,
    watcher: sentinels[0]!.client,
    settings: (via = (port) => port) => ({
      sentinel: { name: 'main', nodes: sentinels.map(({ port }) => address(via(port))) },
      natMap: natMap(ports, via),
    }),
    primaries: () => primariesOf(servers),
    async replace(primary) {
      const heir = servers.find((server) => server !== primary)!;
      await primary.stop();
      await allAgree(heir.port);
      await primary.start(['--replicaof', '127.0.0.1', String(heir.port)]);
      await hasCaughtUp(primary);
    },
  };
}

export async function cluster(): Promise<ClusterDeployment> {
  const options = [
    ...REPLICATION,
    '--cluster-enabled',
    'yes',
    '--cluster-node-timeout',
    '1500',
    '--cluster-replica-validity-factor',
    '0',
  ];
  const nodes: (RedisServer & { bus: number; id: string })[] = [];
  for (let i = 0; i < 6; i++) {
    const node = await onFreePort(async (bus) => ({
      bus,
      ...(await startRedis([
        ...options,
        '--cluster-allow-replica-migration',
        'no',
        '--cluster-port',
        String(bus),
      ])),
    }));
    nodes.push({ ...node, id: await node.admin.cluster('MYID') });
  }
  const tell = (node: RedisServer, ...args: (string | number)[]) => node.admin.call('CLUSTER', ...args);
  const isUp = async (node: RedisServer) =>
    assert.match(String(await tell(node, 'INFO')), /cluster_state:ok/);
  for (const [i, node] of nodes.entries()) {
    await tell(node, 'SET-CONFIG-EPOCH', i + 1);
    if (i < 3)
      await tell(node, 'ADDSLOTSRANGE', Math.round((i * 16_384) / 3), Math.round(((i + 1) * 16_384) / 3) - 1);
    for (const other of nodes.slice(0, i)) await tell(node, 'MEET', '127.0.0.1', other.port, other.bus);
  }
  await Promise.all(
    nodes
      .slice(3)
      .map((node, i) =>
        eventually(() => tell(node, 'REPLICATE', nodes[i]!.id)).then(() => hasCaughtUp(node)),
      ),
  );
  const isWhole = () =>
    eventually(async () => {
      for (const node of nodes) {
        await isUp(node);
        assert.equal(String(await tell(node, 'NODES')).match(/slave /g)?.length, 3);
      }
    });
  await isWhole();

  const ownerOf = async (slot: number, asked: RedisServer = nodes[0]!) => {
    const ranges = (await tell(asked, 'SLOTS')) as [number, number, [string, number]][];
    const [, , [, port]] = ranges.find(([low, high]) => low <= slot && slot <= high)!;
    return nodes.find((node) => node.port === port)!;
  };
  const ports = nodes.map(({ port }) => port);
  return {
    servers: nodes,
    ports,
    ownerOf,
    settings: (via = (port) => port) => ({
      cluster: { nodes: ports.map((port) => address(via(port))) },
      natMap: natMap(ports, via),
    }),
    primaries: () => primariesOf(nodes),
    async replace(primary) {
      const others = nodes.filter((node) => node !== primary);
      await primary.stop();
      await eventually(async () => {
        assert.equal((await primariesOf(others)).length, 3);
        await Promise.all(others.map(isUp));
      });
      await primary.start();
      await hasCaughtUp(primary);
      await isWhole();
    },
    async migrate(slot, meanwhile) {
      const from = await ownerOf(slot);
      const primaries = (await primariesOf(nodes)) as typeof nodes;
      const to = primaries[(primaries.indexOf(from) + 1) % primaries.length]!;
      await tell(to, 'SETSLOT', slot, 'IMPORTING', from.id);
      await tell(from, 'SETSLOT', slot, 'MIGRATING', to.id);
      await meanwhile?.();
      for (
        let key;
        ([key] = (await tell(from, 'GETKEYSINSLOT', slot, 1)) as string[]) && key !== undefined;
      ) {
        await from.admin.migrate('127.0.0.1', to.port, key, 0, 5000, 'REPLACE');
      }
      await meanwhile?.();
      for (const node of [to, ...primaries.filter((each) => each !== to)])
        await tell(node, 'SETSLOT', slot, 'NODE', to.id);
      await eventually(async () => {
        for (const node of nodes) assert.equal(await ownerOf(slot, node), to);
      });
    },
  };
}
