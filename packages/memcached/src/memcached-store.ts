import type { SharedStore, StoreChange, StoredRecord } from '@cacheweave/core';
import { ITEM_OVERHEAD, TTL_RESOLUTION } from './item';
import { itemKey } from './keys';
import type { Pool } from './pool';
import { get, type Reply } from './protocol';
import type { Server } from './server';
import { applyChange } from './steps';
import { Turns } from './turns';

/** A large batch goes in parts, so that each has a timeout of its own. */
const KEYS_PER_PART = 500;
const BYTES_PER_PART = 4 * 2 ** 20;

const DISPUTE = 'Running nodes differ in memcached.servers, so the keys that they disagree on are not cached';

type Records = (StoredRecord | undefined)[];

export class MemcachedStore implements SharedStore {
  readonly kind = 'shared';
  /** Even with one server: the layout of the keys must not change when a second is added. */
  readonly isSharded = true;
  readonly ttlResolution = TTL_RESOLUTION;
  readonly maxRecordSize: number;
  private readonly turns = new Turns();

  constructor(
    private readonly pool: Pool,
    maxItemSize: number,
  ) {
    this.maxRecordSize = maxItemSize - ITEM_OVERHEAD;
  }

  /** The keys of a server that fails are misses, unless all that were asked fail. */
  async read(keys: readonly string[]): Promise<Records> {
    const { pool } = this;
    if (!pool.isTrusted) await pool.catchUp();
    const itemKeys = keys.map(itemKey);
    const records: Records = keys.map(() => undefined);
    const shares = new Map<Server, number[]>();
    itemKeys.forEach((key, index) => {
      const server = pool.serverOf(key);
      if (pool.isDisputed(key, server)) return;
      if (!shares.get(server)?.push(index)) shares.set(server, [index]);
    });
    const reads = [...shares].map(([server, indexes]) => readInto(records, server, itemKeys, indexes));
    if (reads.length === 1) await reads[0];
    else if ((await Promise.allSettled(reads)).every(({ status }) => status === 'rejected')) await reads[0];
    return records;
  }

  async write(...batches: (readonly StoreChange[])[]): Promise<(string | undefined)[]> {
    const answers: (string | undefined)[] = [];
    for (const batch of batches) {
      if (!this.pool.isTrusted) await this.pool.catchUp();
      // The engine will not learn what a failed batch did, so its leases would only make others wait. Deletions must land.
      let failure = batch.map((change) => this.obstacleTo(change)).find(Boolean);
      for (const part of inParts(batch)) {
        const changes = failure ? part.filter(({ op }) => op === 'delete') : part;
        for (const outcome of await Promise.allSettled(changes.map((change) => this.apply(change)))) {
          if (outcome.status === 'fulfilled') answers.push(outcome.value);
          else failure ??= outcome.reason as Error;
        }
      }
      if (failure) throw failure;
    }
    return answers;
  }

  private obstacleTo({ op, key }: StoreChange): Error | undefined {
    const { pool } = this;
    const server = pool.serverOf((key = itemKey(key)));
    if (server.session instanceof Error) return server.session;
    // A disputed key is as good as deleted once nobody reads it, since it is voided before anybody does again.
    return pool.isDisputed(key, server) && !(op === 'delete' && pool.isKnown)
      ? new Error(DISPUTE)
      : undefined;
  }

  private async apply(change: StoreChange): Promise<string | undefined> {
    const key = itemKey(change.key);
    const { session } = this.pool.serverOf(key);
    if (session instanceof Error) throw session;
    const step = () => applyChange(session, key, change, this.pool.namespace);
    return change.op === 'increment' ? this.turns.take(key, step) : step();
  }
}

async function readInto(records: Records, { session }: Server, keys: string[], indexes: number[]) {
  if (session instanceof Error) throw session;
  for (let from = 0; from < indexes.length; from += KEYS_PER_PART) {
    const part = indexes.slice(from, from + KEYS_PER_PART);
    const replies = await session.send(part.map((index) => get(keys[index] as string)));
    part.forEach(
      (index, at) => (records[index] = session.itemIn(replies[at] as Reply, keys[index] as string)),
    );
  }
}

function* inParts(changes: readonly StoreChange[]): Iterable<StoreChange[]> {
  let [part, bytes] = [[] as StoreChange[], 0];
  for (const change of changes) {
    bytes += 'record' in change ? change.record.length : 0;
    if (part.push(change) < KEYS_PER_PART && bytes < BYTES_PER_PART) continue;
    yield part;
    [part, bytes] = [[], 0];
  }
  if (part.length > 0) yield part;
}
