import type { QueuedRecord, WriteQueue } from '@cacheweave/core';
import type { Timeline } from './timeline';

type Steps = {
  [Name in keyof WriteQueue]: (
    ...args: Parameters<WriteQueue[Name]>
  ) => Awaited<ReturnType<WriteQueue[Name]>>;
};

/** A write-behind queue as its server has it. `admits` sees each write as it arrives, and may turn it down. */
export class Queue implements Steps {
  private writes: QueuedRecord[] = [];
  private dead: QueuedRecord[] = [];
  private readonly newest = new Map<string, QueuedRecord>();
  private lease = { consumer: '', until: 0 };
  private serial = 0;

  constructor(
    private readonly timeline: Timeline,
    private readonly admits: (record: Buffer) => boolean,
  ) {}

  add(writes: readonly Pick<QueuedRecord, 'key' | 'record'>[], limit: number) {
    if (
      this.writes.length + this.dead.length + writes.length > limit ||
      !writes.every(({ record }) => this.admits(record))
    )
      return false;
    for (const write of writes) this.append(write);
    return true;
  }

  latest(keys: readonly string[]) {
    return keys.map((key) => this.newest.get(key)?.record);
  }

  take(consumer: string, ttl: number, count: number) {
    if ((this.holder() ?? consumer) !== consumer) return undefined;
    if (this.writes.length > 0 || ttl === 0) this.lease = { consumer, until: this.timeline.now + ttl };
    return this.writes.slice(0, count);
  }

  finish(consumer: string, ids: readonly string[], reason?: string) {
    if (this.holder() !== consumer) return false;
    for (const write of this.writes.filter(({ id }) => ids.includes(id))) {
      const letter = { ...write, reason };
      if (reason !== undefined) this.dead.push(letter);
      if (this.newest.get(write.key) !== write) continue;
      if (reason === undefined) this.newest.delete(write.key);
      else this.newest.set(write.key, letter);
    }
    this.writes = this.writes.filter(({ id }) => !ids.includes(id));
    return true;
  }

  deadLetters(after: string | undefined, count: number) {
    return this.dead.slice(this.dead.findIndex(({ id }) => id === after) + 1).slice(0, count);
  }

  exhume(ids: readonly string[], requeue: boolean) {
    const letters = this.dead.filter(
      (letter) => ids.includes(letter.id) && this.newest.get(letter.key) === letter,
    );
    this.dead = this.dead.filter(({ id }) => !ids.includes(id));
    for (const letter of letters) this.newest.delete(letter.key);
    if (requeue) for (const letter of letters) this.append(letter);
    return letters.map(({ key }) => key);
  }

  size() {
    return { queued: this.writes.length, dead: this.dead.length };
  }

  weakness() {
    return undefined;
  }

  private holder(): string | undefined {
    return this.lease.until > this.timeline.now ? this.lease.consumer : undefined;
  }

  private append({ key, record }: Pick<QueuedRecord, 'key' | 'record'>): void {
    const write = { id: String(++this.serial), key, record };
    this.writes.push(write);
    this.newest.set(key, write);
  }
}
