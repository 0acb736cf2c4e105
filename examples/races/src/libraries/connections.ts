import { Redis } from 'ioredis';

/** The ioredis clients of one peer's node, with ioredis's default settings. */
export class Connections {
  private readonly clients: Redis[] = [];

  constructor(private readonly port: number) {}

  open(): Redis {
    // Without a listener, ioredis prints every failed attempt to reconnect.
    const client = new Redis(this.port, '127.0.0.1').on('error', () => undefined);
    // BentoCache's bus makes its own clients by duplication, and gives no other way to await or close them.
    client.duplicate = () => this.open();
    this.clients.push(client);
    return client;
  }

  /** Redis answers in order, so a reply also proves that an earlier SUBSCRIBE is in force. */
  async ready(): Promise<void> {
    await Promise.all(this.clients.map((client) => client.ping()));
  }

  /** Does not wait for Redis, as the libraries' own QUIT would. */
  close(): void {
    for (const client of this.clients) client.disconnect();
  }
}
