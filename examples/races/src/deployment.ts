import { Proxy } from '@cacheweave/harness/src/tcp-proxy';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Adapter, Library } from './library';

const KEY = 'row';

/** What happens between a database call and the library's next step. A race pauses or breaks a node here. */
type Afterwards = () => unknown;

/** A database of one row. */
class Database {
  value = 'v1';
  loads = 0;
}

/** One instance of the service, with its own link to Redis. */
export class Node {
  constructor(
    readonly link: Proxy,
    private readonly adapter: Adapter,
    private readonly database: Database,
  ) {}

  read(afterLoad?: Afterwards): Promise<string> {
    return this.adapter.read(KEY, async () => {
      const { value } = this.database;
      this.database.loads++;
      await afterLoad?.();
      return value;
    });
  }

  writeAndPut(value: string, afterCommit?: Afterwards): Promise<unknown> {
    return this.adapter.put(KEY, () => this.commit(value, afterCommit));
  }

  writeAndInvalidate(value: string, afterCommit?: Afterwards): Promise<unknown> {
    return this.adapter.invalidate(KEY, () => this.commit(value, afterCommit));
  }

  /** Reads until the row comes from memory, since a library that cached nothing would win most races. */
  async warm(): Promise<void> {
    for (let attempt = 0; attempt < 100; attempt++) {
      const { loads } = this.database;
      // The tick comes once pending promises have run, and before any answer from Redis.
      let hasWaited = false;
      process.nextTick(() => (hasWaited = true));
      await this.read();
      if (!hasWaited && this.database.loads === loads) return;
      await sleep(20);
    }
    throw new Error('The row is never read from memory.');
  }

  private async commit(value: string, afterCommit?: Afterwards): Promise<string> {
    this.database.value = value;
    await afterCommit?.();
    return value;
  }
}

/** The nodes of one service and their database. Each has its own namespace, so that races can share a Redis. */
export class Deployment {
  readonly database = new Database();
  private readonly namespace = `race-${randomUUID()}`;
  private readonly links: Proxy[] = [];
  private readonly adapters: Adapter[] = [];

  constructor(
    private readonly library: Library,
    private readonly redisPort: number,
  ) {}

  async startNode(): Promise<Node> {
    const link = await new Proxy(this.redisPort).listen();
    this.links.push(link);
    const adapter = await this.library.start(link.port, this.namespace);
    this.adapters.push(adapter);
    return new Node(link, adapter, this.database);
  }

  async startPair(): Promise<[Node, Node]> {
    return [await this.startNode(), await this.startNode()];
  }

  async stop(): Promise<void> {
    try {
      await Promise.all(this.adapters.map((adapter) => adapter.stop()));
    } finally {
      for (const link of this.links) link.close();
    }
  }
}
