import { CacheweaveError, Component } from '@cacheweave/core';
import type { Redis } from 'ioredis';
import { RedisClient, createSubscriber, isOurs } from './client';
import { Link } from './link';
import { RedisSettings } from './settings';

/** The application's two connections: one for commands and one for the subscription. Neither opens unasked. */
@Component({ inject: [RedisClient, RedisSettings] })
export class RedisConnection {
  readonly commands: Link;
  readonly subscriber: Link;
  /** Whether the application uses Redis at all: by a layer, by `redis.uri`, or by lending a client. */
  isWanted: boolean;
  private opening: Promise<unknown> | undefined;

  constructor(client: Redis, { uri, commandTimeout }: RedisSettings) {
    if (typeof client.duplicate !== 'function' || client.isCluster) {
      const message = 'The RedisClient is not an ioredis client for a single server.';
      throw new CacheweaveError({
        code: 'INVALID_DECLARATION',
        message,
        fix: "provide an instance of ioredis's Redis.",
      });
    }
    this.commands = new Link(client, commandTimeout);
    this.subscriber = new Link(createSubscriber(client, commandTimeout), commandTimeout);
    this.isWanted = uri !== undefined || !isOurs(client);
  }

  async open(): Promise<void> {
    this.isWanted = true;
    await (this.opening ??= Promise.all([this.commands.open(), this.subscriber.open()]));
  }

  release(): void {
    this.commands.detach();
    this.subscriber.client.disconnect();
  }
}
