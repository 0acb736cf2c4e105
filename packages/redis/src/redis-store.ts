import type { SharedStore, StoreChange, StoredRecord } from '@cacheweave/core';
import type { Redis } from 'ioredis';
import type { Link } from './link';
import { READ, WRITE, type Script } from './scripts';

/** Redis serves nobody else while a command runs, so a large batch goes in parts. */
const KEYS_PER_COMMAND = 1000;
const BYTES_PER_COMMAND = 4 * 1024 * 1024;

type Argument = string | number | Buffer;

/** ioredis has these, but its typings leave them out. */
type BinaryScripts = Record<
  'evalBuffer' | 'evalshaBuffer',
  (script: string, args: Argument[]) => Promise<unknown[]>
>;

export class RedisStore implements SharedStore {
  readonly kind = 'shared';

  constructor(private readonly link: Link) {}

  async read(
    keys: readonly string[],
    options?: { readonly ttl?: boolean },
  ): Promise<(StoredRecord | undefined)[]> {
    const records: (StoredRecord | undefined)[] = [];
    for (const part of inParts(keys)) {
      if (options?.ttl) {
        const reply = await this.run(READ, part, []);
        part.forEach((_, index) => {
          const [bytes, ttl] = [reply[2 * index] as Buffer | null, Number(reply[2 * index + 1])];
          records.push(bytes ? { bytes, ttl: ttl < 0 ? Infinity : ttl } : undefined);
        });
      } else {
        const reply = await this.link.send((client) => client.mgetBuffer(part));
        for (const bytes of reply) records.push(bytes ? { bytes } : undefined);
      }
    }
    return records;
  }

  async write(...batches: (readonly StoreChange[])[]): Promise<(string | undefined)[]> {
    const stamps: (string | undefined)[] = [];
    for (const part of inParts(batches.flat(), (change) => ('record' in change ? change.record.length : 0))) {
      const reply = await this.run(
        WRITE,
        part.map(({ key }) => key),
        part.flatMap(argumentsOf),
      );
      for (const stamp of reply as (Buffer | null)[]) stamps.push(stamp?.toString('latin1'));
    }
    return stamps;
  }

  async *scan(prefix: string): AsyncIterable<readonly string[]> {
    // ioredis adds its keyPrefix to keys, but neither to a pattern nor takes it off a reply.
    const outer = this.link.client.options.keyPrefix ?? '';
    const pattern = `${(outer + prefix).replace(/[\\*?[\]]/g, '\\$&')}*`;
    let cursor = '0';
    do {
      const [next, keys] = await this.link.send((client) =>
        client.scan(cursor, 'MATCH', pattern, 'COUNT', KEYS_PER_COMMAND),
      );
      cursor = next;
      yield keys.map((key) => key.slice(outer.length));
    } while (cursor !== '0');
  }

  private run(
    { lua, sha }: Script,
    keys: readonly string[],
    values: readonly Argument[],
  ): Promise<unknown[]> {
    const args = [keys.length, ...keys, this.link.firstAttempt, ...values];
    return this.link.send(async (client) => {
      const scripts = client as Redis & BinaryScripts;
      try {
        return await scripts.evalshaBuffer(sha, args);
      } catch (error) {
        if (!(error as Error).message.startsWith('NOSCRIPT')) throw error;
        return scripts.evalBuffer(lua, args);
      }
    });
  }
}

function argumentsOf(change: StoreChange): Argument[] {
  const ttl = 'ttl' in change && change.ttl < Infinity ? change.ttl : 0;
  if (change.op === 'add') return [change.extend ? 'extend' : 'add', '', change.record, ttl];
  const step = change.op === 'delete' && change.stamp !== undefined ? 'deleteIf' : change.op;
  return [step, Buffer.from(change.stamp ?? '', 'latin1'), 'record' in change ? change.record : '', ttl];
}

function* inParts<T>(items: readonly T[], bytesOf: (item: T) => number = () => 0): Iterable<T[]> {
  let [part, bytes] = [[] as T[], 0];
  for (const item of items) {
    bytes += bytesOf(item);
    if (part.push(item) < KEYS_PER_COMMAND && bytes < BYTES_PER_COMMAND) continue;
    yield part;
    [part, bytes] = [[], 0];
  }
  if (part.length > 0) yield part;
}
