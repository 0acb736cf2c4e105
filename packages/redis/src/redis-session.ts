/*
 * A backplane on Redis Pub/Sub. Every message, heartbeats included, is published by a script on the one server
 * that has the roll, and the subscriber is connected to that same server: in a cluster, messages that cross
 * between servers are neither ordered nor sure to arrive. So a heartbeat that comes back shows that all earlier
 * messages have. If it finds no receiver, the subscriber is on the wrong server, and is replaced.
 */
import { withDeadline, type BackplaneListener, type BackplaneSession, type Roll } from '@cacheweave/core';
import type { Redis } from 'ioredis';
import { connectTimeoutOf } from './client';
import type { Link } from './link';
import { PUBLISH, runScript } from './scripts';

const LEAVE_ROLL_ALONE = -1;

export class RedisSession implements BackplaneSession {
  /** The hash tag puts the roll and every channel in one slot. */
  private readonly base: string;
  private subscriber: Redis | undefined;
  private isSubscribed = false;
  private lastError = 'it has not connected yet';
  private isClosed = false;
  private isOnRoll = false;
  private beats = 0;
  private readonly echoes = new Map<string, () => void>();

  constructor(
    private readonly link: Link,
    namespace: string,
    private readonly member: string,
    private readonly listener: BackplaneListener,
  ) {
    this.base = `${namespace}:{bus}`;
  }

  /** Subscribes, unless that is done or under way. It never rejects: `sync` reports why it failed. */
  async listen(): Promise<void> {
    if (this.subscriber || this.isClosed || this.link.client.status !== 'ready') return;
    let subscriber: Redis | undefined;
    try {
      subscriber = this.subscriber = this.link.topology.subscriberFor(this.base);
      await withDeadline('Redis', this.subscribe(subscriber), connectTimeoutOf(this.link.timeout));
      if (this.subscriber !== subscriber) return;
      this.isSubscribed = true;
      this.listener.onGap();
    } catch (error) {
      this.lastError = (error as Error).message;
      this.drop(subscriber);
    }
  }

  async publish(message: string): Promise<void> {
    await this.post('all', message);
  }

  async callRoll(message: string): Promise<Roll> {
    const [, age, ...roll] = await this.post('all', message, LEAVE_ROLL_ALONE, true);
    const members = new Map<string, number>();
    for (let i = 0; i < roll.length; i += 2) members.set(String(roll[i]), Number(roll[i + 1]));
    return { members, age: Number(age) };
  }

  async send(member: string, message: string): Promise<void> {
    await this.post(`to:${member}`, message);
  }

  async sync(lease: number): Promise<void> {
    const { subscriber, isSubscribed } = this;
    void this.listen();
    const beat = String(++this.beats);
    const echo = new Promise<void>((resolve) => this.echoes.set(beat, resolve));
    try {
      // A member that cannot hear would only make writers wait.
      const enrols = lease > 0 && isSubscribed;
      this.isOnRoll ||= enrols;
      const [receivers] = await this.post(`beat:${this.member}`, beat, enrols ? lease : LEAVE_ROLL_ALONE);
      if (!isSubscribed) throw new Error(`The subscriber is not connected: ${this.lastError}`);
      if (Number(receivers) === 0) {
        this.drop(subscriber);
        void this.listen();
        throw new Error('The subscriber is not connected to the primary');
      }
      await withDeadline('Redis', echo, this.link.timeout, () => this.drop(subscriber));
      if (this.subscriber !== subscriber) throw new Error('The subscriber has lost its connection');
    } finally {
      this.echoes.delete(beat);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.isSubscribed = false;
    this.drop(this.subscriber);
    for (const resolve of this.echoes.values()) resolve();
    if (this.isOnRoll) await this.post(`beat:${this.member}`, '', 0).catch(() => undefined);
  }

  private async subscribe(subscriber: Redis): Promise<void> {
    const { isSharded } = this.link.topology;
    const beats = this.channel(`beat:${this.member}`);
    const channels = [this.channel('all'), this.channel(`to:${this.member}`), beats];
    let failure: Error | undefined;
    subscriber
      .on('error', (error: Error) => (failure ??= error))
      .on('close', () => this.drop(subscriber))
      .on(isSharded ? 'smessage' : 'message', (channel: string, message: string) => {
        if (this.subscriber !== subscriber) return;
        if (channel === beats) this.echoes.get(message)?.();
        else this.listener.onMessage(message);
      });
    await subscriber.connect().catch((error: Error) => Promise.reject(failure ?? error));
    await (isSharded ? subscriber.ssubscribe(...channels) : subscriber.subscribe(...channels));
  }

  private drop(subscriber: Redis | undefined): void {
    if (!subscriber || subscriber !== this.subscriber) return;
    const wasSubscribed = this.isSubscribed;
    [this.subscriber, this.isSubscribed] = [undefined, false];
    subscriber.disconnect();
    if (!wasSubscribed) return;
    this.lastError = 'the connection was closed';
    this.listener.onGap();
    for (const resolve of this.echoes.values()) resolve();
  }

  private channel(name: string): string {
    return `${this.link.keyPrefix}${this.base}:${name}`;
  }

  private async post(
    channel: string,
    message: string,
    lease = LEAVE_ROLL_ALONE,
    wantsRoll = false,
  ): Promise<unknown[]> {
    const mustBeHeard = channel === 'all' && this.isSubscribed;
    const verb = this.link.topology.isSharded ? 'SPUBLISH' : 'PUBLISH';
    const values = [verb, this.channel(channel), message, this.member, lease, Number(wantsRoll)];
    const reply = await runScript(this.link, PUBLISH, [this.base], true, values);
    // While the slot migrates, a message can be sent on to a server where nobody listens yet.
    if (mustBeHeard && Number(reply[0]) === 0) throw new Error('The message reached no subscriber');
    return reply;
  }
}
