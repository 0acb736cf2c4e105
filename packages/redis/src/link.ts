import type { Redis } from 'ioredis';

const SHORTEST_WAIT_AT_START = 1000;

/**
 * One connection, on which every command settles within the timeout. Redis answers in order, so once a
 * command has timed out, later ones fail at once until it is answered or the connection is replaced.
 */
export class Link {
  /**
   * Scripts take this as an argument, and do nothing if it is not `1`. A lent client may send a command again
   * after it has reconnected; it reads the buffer anew to do so, and by then the buffer has been wiped.
   */
  firstAttempt = Buffer.from('1');
  private overdue: Promise<unknown> | undefined;
  private lastError = 'it has not connected yet';
  private hasFailed = false;
  private readonly listeners = {
    error: (error: NodeJS.ErrnoException) => {
      // What follows the first error of a connection is only its consequence.
      if (!this.hasFailed) this.lastError = error.message || (error.code ?? 'no reason given');
      this.hasFailed = true;
    },
    connecting: () => (this.hasFailed = false),
    ready: () => (this.lastError = 'the connection was closed'),
    close: () => {
      this.overdue = undefined;
      this.firstAttempt.fill('0');
      this.firstAttempt = Buffer.from('1');
    },
  };

  constructor(
    readonly client: Redis,
    private readonly timeout: number,
  ) {}

  /** Waits a short while for the first connection, so that the first calls find it. It never rejects. */
  async open(): Promise<void> {
    const { client } = this;
    for (const [event, listener] of Object.entries(this.listeners)) client.on(event, listener);
    if (client.status === 'ready' || client.status === 'end') return;
    await new Promise<void>((resolve) => {
      const done = () => {
        clearTimeout(timer);
        client.off('ready', done).off('close', done);
        resolve();
      };
      const timer = setTimeout(done, Math.max(this.timeout, SHORTEST_WAIT_AT_START));
      client.on('ready', done).on('close', done);
      if (client.status === 'wait') client.connect().catch(done);
    });
  }

  /** Leaves a lent client as it was found. */
  detach(): void {
    for (const [event, listener] of Object.entries(this.listeners)) this.client.off(event, listener);
  }

  send<T>(command: (client: Redis) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      if (this.client.status !== 'ready') throw new Error(`Redis is not connected: ${this.lastError}`);
      if (this.overdue) throw new Error('Redis has not answered an earlier command');
      const reply = command(this.client);
      let isSettled = false;
      // If this process was stalled, the reply is waiting in the socket, which is read before immediates run.
      const timer = setTimeout(() => setImmediate(expire), this.timeout);
      const expire = () => {
        if (isSettled) return;
        if (this.client.status === 'ready') this.overdue ??= reply;
        reject(new Error(`Redis did not answer within ${this.timeout} ms`));
      };
      void reply.then(resolve, reject).then(() => {
        isSettled = true;
        clearTimeout(timer);
        if (this.overdue === reply) this.overdue = undefined;
      });
    });
  }
}
