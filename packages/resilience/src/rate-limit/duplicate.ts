import type { Token } from '@cacheweave/core';
import type { RedisClient } from '@cacheweave/redis';

/** ioredis's `Redis` or `Cluster`, which this package does not depend on. */
export type Client = typeof RedisClient extends Token<infer T> ? T : never;

type Cluster = Extract<Client, { nodes: unknown }>;

/** A command that is sent again, or late, would take a permit that no call uses. */
const SEND_ONCE = {
  lazyConnect: true,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  disconnectTimeout: 0,
};

/** A client for the same servers, not yet open, that never reconnects by itself. */
export function duplicate(client: Client, connectTimeout: number): Client {
  if ('nodes' in client) return duplicateCluster(client, connectTimeout);
  return client.duplicate({
    ...SEND_ONCE,
    connectTimeout,
    enableAutoPipelining: false,
    enableOfflineQueue: false,
    retryStrategy: null,
    sentinelRetryStrategy: () => null,
    sentinelCommandTimeout: connectTimeout,
  });
}

function duplicateCluster(cluster: Cluster, connectTimeout: number): Cluster {
  return cluster.duplicate([], {
    redisOptions: { ...cluster.options.redisOptions, ...SEND_ONCE, connectTimeout },
    lazyConnect: true,
    enableAutoPipelining: false,
    // The connection to a node opens with its first command, which has to wait for it.
    enableOfflineQueue: true,
    retryDelayOnFailover: 0,
    retryDelayOnClusterDown: 0,
    slotsRefreshTimeout: connectTimeout,
    clusterRetryStrategy: () => null,
  });
}
