import { tlsSettings, withDeadline, type EventSession, type Subscription } from '@cacheweave/core';
import { connect, type ChannelModel, type ConfirmChannel, type Message } from 'amqplib';
import { setAside } from './dead-letter';
import { routeOf, type RabbitSettings, type Route } from './settings';
import { declare } from './topology';
import type { Endpoint } from './uri';

/** How many messages are handled at once. Their order does not matter. */
const PREFETCH = 32;
const CLOSE_TIMEOUT = 1000;

/** One subscription's connection. It shares that with no other, so that all which goes wrong has one remedy. */
export class RabbitSession implements EventSession {
  private readonly route: Route;
  /** amqplib only ever ends its socket, which on a silent link stays open. */
  private readonly socket = new AbortController();
  private connection: ChannelModel | undefined;
  private channel: ConfirmChannel | undefined;
  private isBroken = false;

  constructor(
    private readonly settings: RabbitSettings,
    private readonly subscription: Subscription,
  ) {
    this.route = routeOf(settings, subscription);
  }

  listen(): Promise<void> {
    return withDeadline('RabbitMQ', this.consume(), this.settings.commandTimeout);
  }

  async close(): Promise<void> {
    // The channel goes first, or the connection's end could overtake its last acknowledgements.
    const takeLeave = async () => {
      await this.channel?.close().catch(() => undefined);
      await this.connection?.close();
    };
    await withDeadline('RabbitMQ', takeLeave(), CLOSE_TIMEOUT).catch(() => undefined);
    this.socket.abort();
  }

  private async consume(): Promise<void> {
    const fail = (error: unknown) => this.fail(error);
    const connection = (this.connection = await this.connect());
    connection
      .on('error', fail)
      .on('close', (error?: Error) => fail(error ?? new Error('Connection closed')));
    const channel = (this.channel = await connection.createConfirmChannel());
    channel.on('error', fail).on('return', () => fail(new Error('Its dead-letter queue was deleted')));
    const queue = await declare(connection, channel, this.subscription, this.route);
    await channel.prefetch(PREFETCH);
    await channel.consume(queue, (message) => {
      if (message) this.deliver(channel, message).catch(fail);
      else fail(new Error('Its queue was deleted, or the node that has it is down'));
    });
  }

  private connect(): Promise<ChannelModel> {
    const { uri, username, password, heartbeat } = this.settings;
    const { host, port, vhost, isSecure, ...user } = uri as Endpoint;
    const tls = this.settings.tls ?? tlsSettings.parse(isSecure);
    const { group, kind } = this.subscription;
    const socketOptions = {
      ...(tls ? tls(host) : {}),
      signal: this.socket.signal,
      noDelay: true,
      clientProperties: { connection_name: `cacheweave ${group} (${kind})` },
    };
    return connect(
      {
        protocol: tls ? 'amqps' : 'amqp',
        hostname: host,
        port,
        vhost,
        username: username ?? user.username,
        password: password ?? user.password,
        heartbeat: heartbeat / 1000,
      },
      socketOptions,
    );
  }

  private async deliver(channel: ConfirmChannel, message: Message): Promise<void> {
    const verdict = await this.subscription.handle(message.content);
    if (verdict.action === 'leave') return;
    if (verdict.action === 'set aside') {
      await setAside(channel, this.route.deadLetterQueue, message, verdict.reason);
      // A copy that was returned is confirmed too.
      if (this.isBroken) return;
    }
    channel.ack(message);
  }

  private fail(error: unknown): void {
    this.isBroken = true;
    this.subscription.onFailure(error);
  }
}
