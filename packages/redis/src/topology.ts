import calculateSlot from 'cluster-key-slot';
import { Redis, type Cluster, type RedisOptions } from 'ioredis';
import { SEND_ONCE, type Client } from './client';

const SLOTS = 16_384;

/** A subscriber is never reconnected: it is replaced, so that a gap cannot go unnoticed. */
const SUBSCRIBER = {
  ...SEND_ONCE,
  keyPrefix: '',
  enableAutoPipelining: false,
  enableOfflineQueue: false,
  failoverDetector: false,
  retryStrategy: null,
  sentinelRetryStrategy: () => null,
} satisfies RedisOptions;

/** Runs a command on one server, within the timeout. */
export type Ask = <T>(server: string, command: () => Promise<T>) => Promise<T>;

/** What differs between one primary, found directly or through Sentinel, and a Cluster. */
export interface Topology {
  readonly isSharded: boolean;
  /** The name of the server that has a key. */
  serverOf(key: string): string;
  /** Has the commands that this tick sends to a server leave in one packet. */
  gather(server: string): void;
  /** The connections for commands that are open or opening. */
  connections(): Redis[];
  /** A new connection, not yet open, to the server that has a key. */
  subscriberFor(key: string): Redis;
  scan(pattern: string, ask: Ask): AsyncIterable<string[]>;
}

export function topologyOf(client: Client): Topology {
  return client.isCluster ? clustered(client as Cluster) : single(client as Redis);
}

function single(client: Redis): Topology {
  return {
    isSharded: false,
    serverOf: () => '',
    // The engine makes one command of a tick's reads.
    gather: () => undefined,
    connections: () => [client],
    subscriberFor: () => client.duplicate(SUBSCRIBER),
    scan: (pattern, ask) => scanServer('', client, pattern, ask),
  };
}

function clustered(cluster: Cluster): Topology {
  const serverOf = (key: string) =>
    cluster.slots[calculateSlot((cluster.options.keyPrefix ?? '') + key)]?.[0] ?? '';
  const find = (server: string) =>
    cluster.nodes().find(({ options }) => `${options.host}:${options.port}` === server);
  const gathering = new Set<string>();
  const connectionTo = (server: string) => {
    const connection = find(server);
    if (!connection)
      throw new Error('Redis is not connected: one of the primaries of the cluster is out of reach');
    return connection;
  };

  /** What each primary says that it serves. Throws unless that is every slot, with none on the move. */
  async function settledLayout(servers: readonly string[], ask: Ask): Promise<string> {
    const replies = await Promise.all(
      servers.map(async (server) => ask(server, () => connectionTo(server).cluster('NODES'))),
    );
    const own = replies.map(
      (reply) => /^.* myself,master .*$/m.exec(String(reply))?.[0].trim().split(' ').slice(6) ?? [],
    );
    const ranges = own.flatMap((fields) => fields.slice(2)).map((range) => range.split('-').map(Number));
    // A slot that is migrating is listed in brackets, which makes this NaN.
    const slots = ranges.reduce((sum, [first = NaN, last = first]) => sum + last - first + 1, 0);
    if (slots !== SLOTS) throw new Error('The slots of the cluster are moving, so a scan could miss keys');
    return JSON.stringify(own);
  }

  return {
    isSharded: true,
    serverOf,
    gather(server) {
      if (gathering.has(server)) return;
      const socket = find(server)?.stream;
      gathering.add(server);
      socket?.cork();
      process.nextTick(() => {
        gathering.delete(server);
        socket?.uncork();
      });
    },
    connections: () => cluster.nodes().filter(({ status }) => status !== 'wait'),
    subscriberFor(key) {
      const [, host, port] = /^(.*):(\d+)$/.exec(serverOf(key)) ?? [];
      if (!host) throw new Error('Redis is not connected: the slots of the cluster are not known yet');
      return new Redis({
        ...cluster.options.redisOptions,
        ...SUBSCRIBER,
        replyMapping: 'legacy',
        host,
        port: Number(port),
      });
    },
    async *scan(pattern, ask) {
      const servers = [...new Set(cluster.slots.flatMap(([primary]) => primary ?? []))];
      const before = await settledLayout(servers, ask);
      for (const server of servers) yield* scanServer(server, connectionTo(server), pattern, ask);
      if ((await settledLayout(servers, ask)) !== before)
        throw new Error('The slots of the cluster moved during a scan');
    },
  };
}

async function* scanServer(
  server: string,
  connection: Redis,
  pattern: string,
  ask: Ask,
): AsyncIterable<string[]> {
  let cursor = '0';
  do {
    const [next, keys] = await ask(server, () => connection.scan(cursor, 'MATCH', pattern, 'COUNT', 1000));
    cursor = next;
    yield keys;
  } while (cursor !== '0');
}
