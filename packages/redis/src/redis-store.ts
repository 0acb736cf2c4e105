import {
  STAMP_LENGTH,
  type Consistency,
  type SharedStore,
  type StoreChange,
  type StoredRecord,
  type WriteQueue,
} from '@cacheweave/core';
import type { Link } from './link';
import { RedisQueue } from './redis-queue';
import { ORIGIN_LENGTH, READ, WRITE, runScript, type Argument } from './scripts';

/** Redis serves nobody else while a command runs, so a large batch goes in parts. */
const KEYS_PER_PART = 1000;
const BYTES_PER_PART = 4 * 1024 * 1024;

export class RedisStore implements SharedStore {
  readonly kind = 'shared';
  readonly isSharded: boolean;
  private readonly isStrict: boolean;

  constructor(
    private readonly link: Link,
    consistency: Consistency,
  ) {
    this.isSharded = link.topology.isSharded;
    this.isStrict = consistency === 'strict';
  }

  read(keys: readonly string[], options?: { readonly ttl?: boolean }): Promise<(StoredRecord | undefined)[]> {
    const command = options?.ttl || this.isStrict ? this.readByScript : this.readPlainly;
    const isOneCommand = !this.isSharded && keys.length > 0 && keys.length <= KEYS_PER_PART;
    return isOneCommand ? command(keys) : this.inCommands(keys, () => 0, command);
  }

  async write(...batches: (readonly StoreChange[])[]): Promise<(string | undefined)[]> {
    let stamps: (string | undefined)[] = [];
    // One server applies a script in order, so there the batches need no round trips between them.
    for (const batch of this.isSharded ? batches : [batches.flat()]) {
      const bytesOf = (change: StoreChange) => ('record' in change ? change.record.length : 0);
      const reply = await this.inCommands(batch, bytesOf, (some) =>
        runScript(
          this.link,
          WRITE,
          some.map(({ key }) => key),
          this.isStrict,
          some.flatMap(argumentsOf),
        ),
      );
      stamps = stamps.concat(reply.map((stamp) => (stamp as Buffer | null)?.toString('latin1')));
    }
    return stamps;
  }

  async *scan(prefix: string): AsyncIterable<readonly string[]> {
    const { topology, keyPrefix, askServer } = this.link;
    // ioredis adds its keyPrefix to keys, but neither adds it to a pattern nor takes it off a reply.
    const pattern = `${(keyPrefix + prefix).replace(/[\\*?[\]]/g, '\\$&')}*`;
    for await (const keys of topology.scan(pattern, askServer))
      yield keys.map((key) => key.slice(keyPrefix.length));
  }

  queue(prefix: string): WriteQueue {
    return new RedisQueue(this.link, prefix);
  }

  private readonly readPlainly = (keys: readonly string[]): Promise<(StoredRecord | undefined)[]> =>
    this.link
      .send(keys[0] as string, () => this.link.client.mgetBuffer(keys as string[]))
      .then((reply) => reply.map((bytes) => recordOf(bytes, undefined)));

  private readonly readByScript = async (keys: readonly string[]): Promise<(StoredRecord | undefined)[]> => {
    const reply = await runScript(this.link, READ, keys, this.isStrict, []);
    return keys.map((_, index) => recordOf(reply[2 * index] as Buffer | null, Number(reply[2 * index + 1])));
  };

  /** In a cluster each key has a command of its own: one for several fails while their slot migrates. */
  private async inCommands<T, R>(
    items: readonly T[],
    bytesOf: (item: T) => number,
    command: (some: T[]) => Promise<R[]>,
  ): Promise<R[]> {
    const results: R[] = [];
    for (const part of inParts(items, bytesOf)) {
      const replies = await Promise.all(
        this.isSharded ? part.map((item) => command([item])) : [command(part)],
      );
      results.push(...replies.flat());
    }
    return results;
  }
}

function recordOf(stored: Buffer | null, ttl: number | undefined): StoredRecord | undefined {
  if (!stored || stored.length < STAMP_LENGTH + ORIGIN_LENGTH) return undefined;
  return { bytes: stored.subarray(0, -ORIGIN_LENGTH), ttl: ttl !== undefined && ttl < 0 ? Infinity : ttl };
}

function argumentsOf(change: StoreChange): Argument[] {
  const ttl = 'ttl' in change && change.ttl < Infinity ? change.ttl : 0;
  if (change.op === 'add') return [change.extend ? 'extend' : 'add', '', change.record, ttl];
  if (change.op === 'hold') return [change.op, change.holder, '', ttl];
  if (change.op === 'held') return [change.op, change.except ?? '', '', ttl];
  if (change.op === 'increment') return [change.op, change.stamp, change.by, ttl];
  const step = change.op === 'delete' && change.stamp !== undefined ? 'deleteIf' : change.op;
  return [step, Buffer.from(change.stamp ?? '', 'latin1'), 'record' in change ? change.record : '', ttl];
}

function* inParts<T>(items: readonly T[], bytesOf: (item: T) => number): Iterable<T[]> {
  let [part, bytes] = [[] as T[], 0];
  for (const item of items) {
    bytes += bytesOf(item);
    if (part.push(item) < KEYS_PER_PART && bytes < BYTES_PER_PART) continue;
    yield part;
    [part, bytes] = [[], 0];
  }
  if (part.length > 0) yield part;
}
