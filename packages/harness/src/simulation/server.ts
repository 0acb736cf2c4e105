import { resolveChange, type Roll, type StoreChange, type StoredRecord } from '@cacheweave/core';
import { Queue } from './queue';
import type { Timeline } from './timeline';

/** What a store and a backplane keep, on simulated time. */
export class Server {
  readonly records = new Map<string, { bytes: Buffer; until: number }>();
  readonly holds = new Map<string, Map<string, number>>();
  readonly subscribers = new Map<string, (message: string) => void>();
  readonly queues = new Map<string, Queue>();
  admits = (_record: Buffer) => true;
  private leases = new Map<string, number>();
  private rollSince = -Infinity;

  constructor(private readonly timeline: Timeline) {}

  read(key: string): Required<StoredRecord> | undefined {
    const record = this.records.get(key);
    const ttl = Math.ceil((record?.until ?? 0) - this.timeline.now);
    return record && ttl > 0 ? { bytes: record.bytes, ttl } : undefined;
  }

  apply(change: StoreChange): string | undefined {
    if (change.op === 'hold' || change.op === 'held') return this.hold(change);
    const { next, answer } = resolveChange(change, this.read(change.key));
    if (next) this.records.set(change.key, { bytes: next.bytes, until: this.timeline.now + next.ttl });
    if (next === null) this.records.delete(change.key);
    return answer;
  }

  queue(prefix: string): Queue {
    const queue = this.queues.get(prefix) ?? new Queue(this.timeline, (record) => this.admits(record));
    this.queues.set(prefix, queue);
    return queue;
  }

  enrol(member: string, lease: number): void {
    this.leases.set(member, this.timeline.now + lease);
  }

  roll(): Roll {
    const { now } = this.timeline;
    const members = [...this.leases]
      .map(([member, until]) => [member, until - now] as const)
      .filter(([, left]) => left > 0);
    return { members: new Map(members), age: now - this.rollSince };
  }

  loseRoll(): void {
    [this.leases, this.rollSince] = [new Map(), this.timeline.now];
  }

  private hold(change: StoreChange & { op: 'hold' | 'held' }): string | undefined {
    const holders = this.holds.get(change.key) ?? new Map<string, number>();
    const alive = [...holders].filter(([, until]) => until > this.timeline.now).map(([holder]) => holder);
    if (change.op === 'held') return alive.find((holder) => holder !== change.except);
    this.holds.set(change.key, holders.set(change.holder, this.timeline.now + change.ttl));
    return alive.find((holder) => holder === change.holder);
  }
}
