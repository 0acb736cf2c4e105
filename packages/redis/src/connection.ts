import { CacheweaveError, Component, Gauges } from '@cacheweave/core';
import type { Cluster } from 'ioredis';
import { RedisClient, isOurs, type Client } from './client';
import { Link } from './link';
import { RedisSettings } from './settings';

/** The application's connection for commands. It does not open unasked. */
@Component({ inject: [RedisClient, RedisSettings, Gauges] })
export class RedisConnection {
  readonly link: Link;
  /** Whether the application uses Redis at all: by a layer, by saying where it is, or by lending a client. */
  isWanted: boolean;
  private opening: Promise<void> | undefined;

  constructor(client: Client, { uri, cluster, sentinel, commandTimeout }: RedisSettings, gauges: Gauges) {
    const refuse = (message: string, fix: string) =>
      new CacheweaveError({ code: 'INVALID_DECLARATION', message, fix });
    if (typeof client.duplicate !== 'function' || typeof client.mgetBuffer !== 'function') {
      throw refuse(
        'The RedisClient is not an ioredis client.',
        "provide an instance of ioredis's Redis or Cluster.",
      );
    }
    if (client.isCluster && (client as Cluster).options.scaleReads !== 'master') {
      throw refuse(
        'The RedisClient reads from replicas, which may lag.',
        "lend one whose scaleReads is 'master'.",
      );
    }
    this.link = new Link(client, commandTimeout);
    gauges.add('breakerOpen', 'redis', () => (this.opening ? Number(this.link.isFailing) : undefined));
    this.isWanted = Boolean(uri ?? sentinel ?? cluster) || !isOurs(client);
  }

  open(): Promise<void> {
    this.isWanted = true;
    return (this.opening ??= this.link.connect());
  }

  release(): void {
    this.link.detach();
  }
}
