import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

type Direction = 'requests' | 'replies';

/**
 * A TCP proxy on loopback, through which a test breaks one node's link to a server.
 */
export class Proxy {
  port = 0;
  /** Milliseconds by which everything is delayed, in each direction. */
  lag = 0;
  private readonly sockets = new Set<Socket>();
  private readonly held = new Set<Direction>();
  private queue: { direction: Direction; deliver(): void }[] = [];
  private readonly orphans = new WeakSet<Socket>();
  private isCut = false;
  private waiting: (() => void)[] = [];
  private readonly server = createServer({ noDelay: true }, (client) => this.accept(client));

  constructor(private readonly target: number) {}

  get uri(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  async listen(): Promise<this> {
    await new Promise<void>((resolve) => this.server.listen(0, '127.0.0.1', resolve));
    this.port = (this.server.address() as AddressInfo).port;
    return this;
  }

  /** Goes silent with the sockets open. Resolves once something has been held back. */
  hold(...directions: Direction[]): Promise<void> {
    for (const direction of directions.length > 0 ? directions : (['requests', 'replies'] as const))
      this.held.add(direction);
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  /** Ends a silence as a firewall does that has forgotten the connections: they stay dead, and new ones work. */
  orphan(): void {
    this.queue = [];
    for (const socket of this.sockets) this.orphans.add(socket);
    this.restore();
  }

  /** Resets every connection, loses what was held, and refuses new connections. */
  cut(): void {
    this.isCut = true;
    this.queue = [];
    for (const socket of this.sockets) socket.destroy();
  }

  /** Works again, and delivers what was held, late. */
  restore(): void {
    this.isCut = false;
    this.held.clear();
    for (const { deliver } of this.queue.splice(0)) deliver();
  }

  close(): void {
    this.cut();
    this.server.close();
  }

  private accept(client: Socket): void {
    if (this.isCut) return void client.destroy();
    const upstream = connect({ port: this.target, host: '127.0.0.1', noDelay: true });
    this.pipe(client, upstream, 'requests');
    this.pipe(upstream, client, 'replies');
  }

  private pipe(from: Socket, to: Socket, direction: Direction): void {
    this.sockets.add(from);
    const pass = (deliver: () => void) => {
      if (this.orphans.has(from)) return;
      if (!this.held.has(direction)) return deliver();
      this.queue.push({ direction, deliver });
      for (const resolve of this.waiting.splice(0)) resolve();
    };
    // Each delivery waits for the one before, or a lag that is lowered would reorder the stream.
    let last: Promise<void> | undefined;
    const delay = (deliver: () => void) => {
      if (this.lag === 0 && !last) return pass(deliver);
      const turn = Promise.all([last, sleep(this.lag)]).then(() => {
        if (last === turn) last = undefined;
        if (!to.destroyed) pass(deliver);
      });
      last = turn;
    };
    from.on('error', () => undefined);
    from.on('data', (data) => delay(() => to.write(data)));
    from.on('close', () => {
      this.sockets.delete(from);
      delay(() => to.end());
    });
  }
}
