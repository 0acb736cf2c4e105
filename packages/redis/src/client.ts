import { tlsSettings, token, type Token } from '@cacheweave/core';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import type { ConnectionOptions } from 'node:tls';
import { LOCALHOST, type RedisSettings } from './settings';

export type Client = Redis | Cluster;

/** The ioredis client that commands go through. Provide it to lend your own, which is then left open at the end. */
export const RedisClient: Token<Redis | Cluster> = token<Client>('RedisClient');

const ours = new WeakSet<Client>();

export function isOurs(client: Client): boolean {
  return ours.has(client);
}

/** How long a connection may take to open. */
export function connectTimeoutOf(commandTimeout: number): number {
  return Math.max(2 * commandTimeout, 1000);
}

/** For connections that are ours. `Link` keeps the time: ioredis's own timers take a stall of this process for an outage. */
export const SEND_ONCE = {
  lazyConnect: true,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  maxRetriesPerRequest: 0,
  disconnectTimeout: 50,
  maintNotifications: 'disabled',
} satisfies RedisOptions;

function retryDelay(attempt: number): number {
  return Math.min(50 * attempt, 300) + Math.random() * 50;
}

/** Makes a client that has not connected yet. */
export function createClient(settings: RedisSettings): Client {
  const { uri = LOCALHOST, cluster, commandTimeout } = settings;
  const seeds =
    typeof cluster === 'object'
      ? cluster.nodes
      : (settings.sentinel?.nodes ?? [{ host: uri.host, port: uri.port }]);
  const tls = settings.tls ?? tlsSettings.parse(uri.isSecure);
  const options = {
    ...SEND_ONCE,
    connectTimeout: connectTimeoutOf(commandTimeout),
    username: settings.username ?? uri.username,
    password: settings.password ?? uri.password,
    tls: tls ? tls(seeds[0]?.host ?? uri.host) : undefined,
  };
  const client = cluster ? createCluster(seeds, options, settings) : createSingle(options, settings);
  ours.add(client);
  return client;
}

function createCluster(
  seeds: { host: string; port: number }[],
  redisOptions: RedisOptions,
  settings: RedisSettings,
): Cluster {
  return new Cluster(seeds, {
    redisOptions,
    natMap: settings.natMap,
    lazyConnect: true,
    // Connections to the nodes open on first use, and without this the commands that follow the first would fail.
    enableOfflineQueue: true,
    enableReadyCheck: false,
    // Either would send a command again that may have been applied.
    retryDelayOnFailover: 0,
    retryDelayOnClusterDown: 0,
    slotsRefreshInterval: 1000,
    slotsRefreshTimeout: connectTimeoutOf(settings.commandTimeout),
    clusterRetryStrategy: retryDelay,
    // A certificate is for the name, not for the address that it resolves to.
    dnsLookup: (host, found) => found(null, host),
  }).on('error', () => undefined);
}

function createSingle(
  options: Omit<RedisOptions, 'protocol' | 'replyMapping' | 'tls'> & { tls?: ConnectionOptions },
  settings: RedisSettings,
): Redis {
  const { uri = LOCALHOST, sentinel } = settings;
  const client = new Redis({
    ...options,
    host: uri.host,
    port: uri.port,
    db: settings.database ?? uri.database ?? 0,
    enableOfflineQueue: false,
    retryStrategy: retryDelay,
    // A demoted primary keeps its sockets open; its name may lead to the new one by now.
    reconnectOnError: (error) => error.message.includes('READONLY'),
    ...(sentinel && {
      name: sentinel.name,
      sentinels: sentinel.nodes.map((node) => ({ ...node })),
      sentinelUsername: sentinel.username,
      sentinelPassword: sentinel.password,
      sentinelCommandTimeout: options.connectTimeout,
      sentinelRetryStrategy: retryDelay,
      sentinelTLS: options.tls,
      enableTLSForSentinelMode: options.tls !== undefined,
      failoverDetector: true,
      natMap: settings.natMap,
    }),
  });
  // ioredis carries on in database 0 when SELECT fails.
  return client.on('error', (error: Error & { command?: { name: string } }) => {
    if (error.command?.name === 'select') client.disconnect(true);
  });
}
