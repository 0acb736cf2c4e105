/*
 * Each server has a circuit breaker. While the client is not connected, commands fail at once too: none waits in
 * a queue. So an outage costs one timeout.
 */
import { Breaker, withDeadline } from '@cacheweave/core';
import type { EventEmitter } from 'node:events';
import { connectTimeoutOf, isOurs, type Client } from './client';
import { topologyOf, type Ask, type Topology } from './topology';

export class Link {
  readonly topology: Topology;
  /**
   * Scripts take this as an argument, and do nothing if it is not `1`. A lent client may send a command again
   * after it has reconnected; it reads the buffer anew to do so, and by then the buffer has been wiped.
   */
  firstAttempt = Buffer.from('1');
  /** By server. */
  private readonly breakers = new Map<string, Breaker>();
  private lastError =
    'it has not connected yet; if it never does, check the address and whether it speaks TLS';
  private hasFailed = false;
  private isDetached = false;
  private cancelHandshakeDeadline: (() => void) | undefined;
  private readonly listeners = {
    connecting: () => (this.hasFailed = false),
    connect: () => {
      if (!isOurs(this.client) || this.topology.isSharded || this.client.status !== 'connect') return;
      this.cancelHandshakeDeadline = startDeadline(connectTimeoutOf(this.timeout), () =>
        this.client.disconnect(true),
      );
    },
    ready: () => {
      this.cancelHandshakeDeadline?.();
      this.lastError = 'the connection was closed';
    },
    error: (error: NodeJS.ErrnoException & { lastNodeError?: Error }) => {
      // What follows the first error of a connection is only its consequence.
      if (!this.hasFailed)
        this.lastError = (error.lastNodeError ?? error).message || (error.code ?? 'no reason given');
      this.hasFailed = true;
    },
    close: () => {
      this.cancelHandshakeDeadline?.();
      this.wipe();
    },
    '-node': () => isOurs(this.client) || this.wipe(),
  };

  constructor(
    readonly client: Client,
    readonly timeout: number,
  ) {
    this.topology = topologyOf(client);
  }

  /** Whether some commands fail at once. */
  get isFailing(): boolean {
    return this.client.status !== 'ready' || [...this.breakers.values()].some(({ isOpen }) => isOpen);
  }

  get keyPrefix(): string {
    return this.client.options.keyPrefix ?? '';
  }

  /** Waits a short while for the first connection, so that the first calls find it. It never rejects. */
  async connect(): Promise<void> {
    const { client } = this;
    const events: EventEmitter = client;
    for (const [event, listener] of Object.entries(this.listeners)) events.on(event, listener);
    if (client.status === 'ready' || client.status === 'end') return;
    await new Promise<void>((resolve) => {
      const done = () => {
        cancel();
        events.off('ready', done).off('close', done).off('error', done);
        resolve();
      };
      const cancel = startDeadline(Math.max(this.timeout, 1000), done);
      events.on('ready', done).on('close', done).on('error', done);
      if (client.status === 'wait') client.connect().catch(done);
    });
  }

  /** Leaves a lent client as it was found. */
  detach(): void {
    this.isDetached = true;
    for (const breaker of this.breakers.values()) breaker.release();
    this.cancelHandshakeDeadline?.();
    for (const [event, listener] of Object.entries(this.listeners))
      (this.client as EventEmitter).off(event, listener);
  }

  /** Runs a command that is for the server of `key`. */
  send<T>(key: string, command: () => Promise<T>): Promise<T> {
    return this.ask(this.topology.serverOf(key), command, key);
  }

  /** A command without a key leaves it to the next one with a key to open the breaker. */
  readonly askServer: Ask = (server, command) => this.ask(server, command, undefined);

  private ask<T>(server: string, command: () => Promise<T>, key: string | undefined): Promise<T> {
    if (this.client.status !== 'ready')
      return Promise.reject(new Error(`Redis is not connected: ${this.lastError}`));
    let breaker = this.breakers.get(server);
    if (!breaker) this.breakers.set(server, (breaker = new Breaker('Redis', this.timeout)));
    this.topology.gather(server);
    return breaker.run(command, key === undefined ? undefined : () => this.probe(key));
  }

  /**
   * A socket can stay open and dead for minutes, so those of ours that do not answer are dropped. That means all
   * of a cluster's: the probe may have been routed through any of them.
   */
  private async probe(key: string): Promise<boolean> {
    if (this.client.status !== 'ready') return false;
    const answers = (reply: Promise<unknown>) =>
      reply.then(
        () => true,
        () => false,
      );
    if (!isOurs(this.client)) return answers(this.client.type(key));
    const checks = this.topology.connections().map((connection) => {
      const hangUp = () => this.isDetached || connection.disconnect(!this.topology.isSharded);
      return answers(withDeadline('Redis', connection.time(), this.timeout, hangUp));
    });
    const [isBack] = await Promise.all([
      answers(withDeadline('Redis', this.client.type(key), this.timeout)),
      ...checks,
    ]);
    return isBack;
  }

  private wipe(): void {
    this.firstAttempt.fill('0');
    this.firstAttempt = Buffer.from('1');
  }
}

/** Calls `expire` after `timeout`, and returns how to cancel that. */
function startDeadline(timeout: number, expire: () => void): () => void {
  let cancel!: () => void;
  withDeadline('Redis', new Promise<void>((resolve) => (cancel = resolve)), timeout, expire).catch(
    () => undefined,
  );
  return cancel;
}
