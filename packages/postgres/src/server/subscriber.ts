import { withDeadline } from '@cacheweave/core';
import type { Client } from 'pg';
import { explain } from './failure';
import type { Link } from './link';
import { hangUp } from './sockets';

export interface SubscriberHooks {
  onNotification(channel: string, payload: string): void;
  /** It has begun to listen, or has ceased to. */
  onGap(): void;
}

/** A connection of its own that listens to some channels. Its owner says when to try again. */
export class Subscriber {
  /** The connection, while it listens. A new one may have missed something. */
  current: object | undefined;
  lastError = 'it has not connected yet';
  private client: Client | undefined;
  private isAsking = false;
  private isClosed = false;

  constructor(
    private readonly link: Link,
    private readonly channels: readonly string[],
    private readonly hooks: SubscriberHooks,
  ) {}

  /** Listens, unless that is done or under way. It never rejects. */
  async listen(): Promise<void> {
    if (this.client || this.isClosed) return;
    const { sockets } = this.link;
    let client: Client | undefined;
    try {
      client = this.client = sockets.client('direct');
      client
        .on('error', () => this.drop(client))
        .on('notification', ({ channel, payload = '' }) => {
          if (this.client === client) this.hooks.onNotification(channel, payload);
        });
      await sockets.connect(client, this.channels.map((channel) => `listen ${channel}`).join(';'));
      if (this.client !== client) return;
      this.current = client;
      this.hooks.onGap();
    } catch (error) {
      this.lastError = explain(error).message;
      this.drop(client);
    }
  }

  /** Replaces a connection that has died in silence, or been lost. It never rejects. */
  async revive(): Promise<void> {
    const { client } = this;
    if (client && this.current && !this.isAsking) {
      this.isAsking = true;
      await withDeadline('PostgreSQL', client.query('select'), this.link.timeout).catch(() =>
        this.drop(client),
      );
      this.isAsking = false;
    }
    await this.listen();
  }

  /** Does nothing if that connection has been replaced already. */
  drop(connection: object | undefined): void {
    const { client, current } = this;
    if (!client || client !== connection) return;
    this.client = this.current = undefined;
    hangUp(client);
    if (!current) return;
    this.lastError = 'the connection was closed';
    if (!this.isClosed) this.hooks.onGap();
  }

  close(): void {
    this.isClosed = true;
    this.drop(this.client);
  }
}
