/*
 * A backplane on LISTEN and NOTIFY. The server delivers notifications in the order of their commits, across
 * channels, so a heartbeat that comes back shows that all earlier messages have. Heartbeats go out through the pool
 * and never through the subscriber: behind a pooler, or on a former primary, that could hear itself and nobody else.
 */
import { withDeadline, type BackplaneListener, type BackplaneSession, type Roll } from '@cacheweave/core';
import { createHash } from 'node:crypto';
import type { PostgresConnection } from '../server/connection';
import type { Link } from '../server/link';
import { Subscriber } from '../server/subscriber';
import { FrameReader, framesOf } from './frames';
import { RollTable } from './roll-table';

export class PostgresSession implements BackplaneSession {
  private readonly link: Link;
  private readonly all: string;
  private readonly beats: string;
  private readonly subscriber: Subscriber;
  private readonly roll: RollTable;
  private isOnRoll = false;
  private lastBeat = 0;
  private readonly echoes = new Map<string, () => void>();

  constructor(
    connection: PostgresConnection,
    private readonly namespace: string,
    private readonly member: string,
    listener: BackplaneListener,
  ) {
    this.link = connection.link;
    [this.all, this.beats] = [this.channel('all'), this.channel(`beat:${member}`)];
    this.roll = new RollTable(connection.tables('roll'), this.all);
    const frames = new FrameReader((message) => listener.onMessage(message));
    this.subscriber = new Subscriber(this.link, [this.all, this.channel(`to:${member}`), this.beats], {
      onNotification: (channel, payload) =>
        channel === this.beats ? this.echoes.get(payload)?.() : frames.read(payload),
      onGap: () => {
        frames.reset();
        listener.onGap();
        this.stopWaiting();
      },
    });
  }

  listen(): Promise<void> {
    return this.subscriber.listen();
  }

  publish(message: string): Promise<void> {
    return this.post(this.all, message);
  }

  /** The roll is read after the commit: a lease that is not on it by then was taken behind the message. */
  async callRoll(message: string): Promise<Roll> {
    await this.publish(message);
    return this.roll.read();
  }

  send(member: string, message: string): Promise<void> {
    return this.post(this.channel(`to:${member}`), message);
  }

  async sync(lease: number): Promise<void> {
    const { subscriber, link } = this;
    const connection = subscriber.current;
    if (!connection) {
      void subscriber.listen();
      throw new Error(`The subscriber is not connected: ${subscriber.lastError}`);
    }
    const beat = String(++this.lastBeat);
    const echo = new Promise<void>((resolve) => this.echoes.set(beat, resolve));
    try {
      const notify = `notify ${this.beats}, '${beat}'`;
      this.isOnRoll ||= lease > 0;
      await (lease > 0 ? this.roll.enrol(this.member, lease, notify) : link.script(notify));
      await withDeadline('PostgreSQL', echo, link.timeout).catch(() => {
        subscriber.drop(connection);
        throw new Error(
          'A heartbeat did not come back. Behind a pooler, set postgres.listenUri to the server',
        );
      });
      if (subscriber.current !== connection) throw new Error('The subscriber has lost its connection');
    } finally {
      this.echoes.delete(beat);
    }
  }

  async close(): Promise<void> {
    this.subscriber.close();
    this.stopWaiting();
    if (this.isOnRoll) await this.roll.leave(this.member).catch(() => undefined);
  }

  private stopWaiting(): void {
    for (const resolve of this.echoes.values()) resolve();
  }

  /** The server cuts a channel's name at 63 bytes, which would merge long namespaces. */
  private channel(name: string): string {
    return `cacheweave_${createHash('sha256').update(`${this.namespace}:${name}`).digest('hex').slice(0, 40)}`;
  }

  private async post(channel: string, message: string): Promise<void> {
    await this.link.script(...framesOf(message).map((frame) => `notify ${channel}, '${frame}'`));
  }
}
