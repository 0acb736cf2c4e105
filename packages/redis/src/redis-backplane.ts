import type { Backplane, BackplaneListener } from '@cacheweave/core';
import type { RedisConnection } from './connection';

/** Redis Pub/Sub. A message is lost only with the subscriber's connection, and arrives in order with its replies. */
export class RedisBackplane implements Backplane {
  private subscription: { channel: string; listener: BackplaneListener } | undefined;
  private subscribed: Promise<void> | undefined;

  constructor(private readonly connection: RedisConnection) {}

  get isActive(): boolean {
    return this.connection.isWanted;
  }

  async subscribe(channel: string, listener: BackplaneListener): Promise<void> {
    await this.connection.open();
    this.subscription = { channel, listener };
    // A failure is not lost: the next `sync` tries again and reports it.
    const attempt = () => this.ensureSubscribed().catch(() => undefined);
    this.connection.subscriber.client
      .on('message', (_: string, message: string) => listener.onMessage(message))
      .on('ready', () => void attempt())
      .on('close', () => {
        if (this.subscribed) listener.onGap();
        this.subscribed = undefined;
      });
    await attempt();
  }

  async publish(channel: string, message: string): Promise<void> {
    await this.connection.commands.send((client) => client.publish(channel, message));
  }

  async sync(): Promise<void> {
    const { commands, subscriber } = this.connection;
    // Asking on both connections lets both find out about a silent link within one timeout.
    await Promise.all([
      commands.send((client) => client.ping()),
      this.ensureSubscribed().then(() => subscriber.send((client) => client.ping())),
    ]);
  }

  private ensureSubscribed(): Promise<void> {
    const { subscription } = this;
    if (!subscription) return Promise.reject(new Error('Nothing has subscribed'));
    return (this.subscribed ??= this.connection.subscriber
      .send((client) => client.subscribe(subscription.channel))
      .then(
        () => subscription.listener.onGap(),
        (error: unknown) => {
          this.subscribed = undefined;
          throw error;
        },
      ));
  }
}
