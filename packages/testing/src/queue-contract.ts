import type { QueuedRecord, SharedStore, WriteQueue } from '@cacheweave/core';
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { casesOf, type ContractCase } from './contract';

const HOUR = 3_600_000;

class Subject {
  constructor(
    readonly queue: WriteQueue,
    readonly elapse: (millis: number) => unknown,
  ) {}

  /** A write such as `a1` is for the key `a`. */
  add(writes: string, limit = 100): Promise<boolean> {
    return this.queue.add(
      writes.split(' ').map((text) => ({ key: text.charAt(0), record: Buffer.from(text) })),
      limit,
    );
  }

  async latest(...keys: string[]): Promise<(string | undefined)[]> {
    return Array.from(await this.queue.latest(keys), (record) => record?.toString());
  }

  async finish(count: number, reason?: string): Promise<void> {
    assert.ok(await this.queue.finish('me', idsOf(await this.queue.take('me', HOUR, count)), reason));
  }
}

const idsOf = (records: readonly QueuedRecord[] = []) => records.map(({ id }) => id);
const textOf = (records: readonly QueuedRecord[] | undefined) =>
  records?.map(({ record }) => String(record)).join(' ');

const RULES: Record<string, (subject: Subject) => Promise<void>> = {
  async 'gives its writes oldest first, until they are finished'(s) {
    await s.add('a1 b1 a2');
    assert.equal(textOf(await s.queue.take('me', HOUR, 2)), 'a1 b1');
    await s.finish(1);
    assert.equal(textOf(await s.queue.take('me', HOUR, 5)), 'b1 a2');
  },

  async "knows each key's latest write until that is finished"(s) {
    await s.add('a1 b1 a2');
    await s.finish(2);
    assert.deepEqual(await s.latest('b', 'a', 'c'), [undefined, 'a2', undefined]);
    await s.finish(1);
    assert.deepEqual(await s.latest('a'), [undefined]);
  },

  async 'takes all of a call or none, and counts dead letters against the limit'(s) {
    await s.add('a1 b1');
    await s.finish(1, 'why');
    assert.deepEqual([await s.add('c1 d1', 3), await s.add('c1', 3)], [false, true]);
    assert.deepEqual({ ...(await s.queue.size()) }, { queued: 2, dead: 1 });
  },

  async 'has one consumer, until it lets go or its time is up'(s) {
    await s.add('a1');
    const ids = idsOf(await s.queue.take('first', HOUR, 1));
    assert.deepEqual(
      [await s.queue.take('second', HOUR, 1), await s.queue.finish('second', ids)],
      [undefined, false],
    );
    await s.queue.take('first', 0, 0);
    assert.equal(textOf(await s.queue.take('second', 20, 1)), 'a1');
    await s.elapse(50);
    assert.equal(await s.queue.finish('second', ids), false);
    assert.equal(textOf(await s.queue.take('third', HOUR, 1)), 'a1');
  },

  async 'keeps dead letters readable, and requeues only those that nothing has followed'(s) {
    await s.add('a1 b1 c1');
    await s.finish(3, 'why');
    await s.add('a2');
    await s.finish(1);
    const ids = idsOf(await s.queue.deadLetters(undefined, 5));
    const page = await s.queue.deadLetters(ids[0], 1);
    assert.deepEqual(
      [textOf(page), page[0]?.reason, await s.latest('a', 'b')],
      ['b1', 'why', [undefined, 'b1']],
    );
    assert.deepEqual([...(await s.queue.exhume(['-', '', ...ids.slice(0, 2)], true))], ['b']);
    assert.deepEqual([...(await s.queue.exhume(ids, false))], ['c']);
    assert.deepEqual(
      [textOf(await s.queue.take('me', HOUR, 5)), await s.latest('b', 'c')],
      ['b1', ['b1', undefined]],
    );
  },
};

/** The rules of a store's write-behind queue. They leave keys of their own under `contract:`. */
export function writeQueueContract(
  create: () => SharedStore | Promise<SharedStore>,
  options: { readonly elapse?: (millis: number) => unknown } = {},
): ContractCase[] {
  return casesOf(RULES, async () => {
    const queue = (await create()).queue?.(`contract:{${randomUUID()}}:`);
    assert.ok(queue, 'The store has no queue method');
    return new Subject(queue, options.elapse ?? sleep);
  });
}
