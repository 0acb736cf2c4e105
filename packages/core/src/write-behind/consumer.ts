/*
 * Takes a queue's writes to the writer. Every process has a consumer, and the one that holds the queue's lease
 * works. A key's next write is delivered only when the one before has left the queue, so whoever takes over
 * after a crash repeats at most the latest write of each key, and never an older one.
 */
import { randomUUID } from 'node:crypto';
import type { QueuedRecord } from '../contracts/write-queue';
import { waitForLast } from '../engine/farewell';
import { reasonOf } from '../reporter';
import { deliver, goesInBulk } from '../sources/source';
import type { QueuedWrite } from './queued-write';
import type { QueueParts } from './write-behind';

const RENEWALS_PER_LEASE = 3;
/** The share of its lease that a consumer counts on, for clocks that run at different rates. */
const LEASE_MARGIN = 0.9;
const LONGEST_REASON = 500;

/** Times are in milliseconds. */
export interface WriteBehindSettings {
  readonly batchSize: number;
  readonly interval: number;
  readonly maxQueued: number;
  readonly maxAttempts: number;
  readonly retryDelay: number;
  readonly maxRetryDelay: number;
  readonly takeoverAfter: number;
}

type Pending = QueuedRecord & { readonly write: QueuedWrite | undefined };

export class Consumer {
  private readonly id = randomUUID();
  /** Of the writes at the head of the queue, by their ids. */
  private failures = new Map<string, { count: number; retryAt: number }>();
  private leaseEnd = -Infinity;
  private isStopped = false;
  private working: Promise<void> = Promise.resolve();
  private cancelTimer: (() => void) | undefined;
  private cancelRenewal: (() => void) | undefined;

  constructor(
    private readonly parts: QueueParts,
    private readonly settings: WriteBehindSettings,
  ) {}

  async start(): Promise<void> {
    const { queue, region } = this.parts;
    const weakness = await queue.weakness().catch(() => undefined);
    if (weakness) region.warn('QUEUE_NOT_DURABLE', `Queued writes could be lost: ${weakness}`);
    this.workAfter(0);
  }

  /** Waits a while for the writer. What is still queued is for the next consumer. */
  async stop(): Promise<void> {
    this.isStopped = true;
    this.cancelTimer?.();
    const isIdle = await waitForLast(this.working, this.parts.region.clock);
    this.cancelRenewal?.();
    // A lease that is left to run out gives a writer that is still busy the time to finish.
    if (isIdle && this.leaseEnd > -Infinity)
      await this.parts.queue.take(this.id, 0, 0).catch(() => undefined);
  }

  private workAfter(delay: number): void {
    const { region } = this.parts;
    const work = async () => {
      const isFruitful = await this.work().catch((error: unknown) => {
        region.warn('STORE_FAILED', `The queue failed, so its writes wait: ${reasonOf(error)}`);
        return false;
      });
      this.cancelRenewal?.();
      this.workAfter(isFruitful ? 0 : this.settings.interval);
    };
    if (!this.isStopped) this.cancelTimer = region.clock.pace(delay, () => void (this.working = work()));
  }

  /** Delivers one page, as far as it can. Says whether the page was full and something left it. */
  private async work(): Promise<boolean> {
    const { format } = this.parts;
    const page = await this.take(this.settings.batchSize);
    const ids = new Set(page.map(({ id }) => id));
    if (page.length === 0) return false;
    this.failures = new Map([...this.failures].filter(([id]) => ids.has(id)));
    this.renewSoon();
    const pending = new Set(page.map((record) => ({ ...record, write: format.decode(record) })));
    for (let batches; (batches = this.nextBatches(pending)).length > 0;) {
      for (const batch of batches) {
        if (this.isStopped || this.parts.region.clock.now() >= this.leaseEnd) return false;
        if (await this.attempt(batch)) for (const each of batch) pending.delete(each);
      }
    }
    return page.length === this.settings.batchSize && pending.size < page.length;
  }

  /** The first write of each key, unless it has to wait. One that has failed goes alone, so that it fails no other. */
  private nextBatches(pending: ReadonlySet<Pending>): Pending[][] {
    const { region, writer } = this.parts;
    const firsts = new Map<string, Pending>();
    for (const each of pending) if (!firsts.has(each.key)) firsts.set(each.key, each);
    const batches = new Map<unknown, Pending[]>();
    for (const each of firsts.values()) {
      const failure = this.failures.get(each.id);
      if (failure && failure.retryAt > region.clock.now()) continue;
      const group = !failure && goesInBulk(writer, each.write?.value) ? each.write?.tenant : each;
      const batch = batches.get(group) ?? [];
      batches.set(group, batch);
      batch.push(each);
    }
    return [...batches.values()];
  }

  /** Says whether the batch has left the queue. */
  private async attempt(batch: readonly Pending[]): Promise<boolean> {
    const { region } = this.parts;
    const writes = batch.flatMap(({ write }) => write ?? []);
    if (writes.length === 0) return this.finish(batch, 'It cannot be decoded');
    const cancelWarning = region.clock.schedule(region.loadTimeout, () =>
      region.warn('WRITER_SLOW', 'The writer has taken longer than loadTimeout, and the queue waits for it.'),
    );
    const reason = await this.deliver(writes).then(() => undefined, reasonOf);
    cancelWarning();
    if (reason === undefined) return this.finish(batch);
    region.warn('WRITER_FAILED', `The writer failed a queued write: ${reason}`);
    const { maxAttempts, retryDelay, maxRetryDelay } = this.settings;
    const count = (this.failures.get(batch[0]?.id ?? '')?.count ?? 0) + 1;
    if (batch.length === 1 && count >= maxAttempts) return this.finish(batch, reason);
    const retryAt = region.clock.now() + Math.min(retryDelay * 2 ** (count - 1), maxRetryDelay);
    for (const { id } of batch) this.failures.set(id, { count, retryAt });
    return false;
  }

  private async deliver(writes: readonly QueuedWrite[]): Promise<void> {
    const {
      region: { tenancy },
      writer,
    } = this.parts;
    const tenant = writes[0]?.tenant;
    const run = () =>
      deliver(
        writer,
        writes.map(({ key, value }) => [key, value]),
      );
    if (!tenancy !== (tenant === undefined)) throw new Error('It was queued before tenantScoped was changed');
    await (tenancy && tenant !== undefined ? tenancy.runAs(tenant, run) : run());
  }

  /** With a `reason`, as dead letters. */
  private async finish(batch: readonly Pending[], reason?: string): Promise<boolean> {
    const { queue, region } = this.parts;
    const isFinished = await queue.finish(
      this.id,
      batch.map(({ id }) => id),
      reason?.slice(0, LONGEST_REASON),
    );
    if (!isFinished) {
      this.leaseEnd = -Infinity;
      region.warn(
        'CONSUMER_OVERTAKEN',
        'The lease on the queue ran out during a write, which may have overtaken a later one. Raise writeBehind.takeoverAfter.',
      );
    } else if (reason !== undefined)
      region.warn('WRITE_ABANDONED', `A queued write has become a dead letter: ${reason}`);
    return isFinished;
  }

  private async take(count: number): Promise<QueuedRecord[]> {
    const { queue, region } = this.parts;
    const ttl = Math.ceil(this.settings.takeoverAfter);
    const asked = region.clock.now();
    const page = await queue.take(this.id, ttl, count);
    if (count > 0 && page?.length) this.leaseEnd = asked + LEASE_MARGIN * ttl;
    // A lease that has lapsed stays so: another consumer may have worked on the page meanwhile.
    else if (page && count === 0 && region.clock.now() < this.leaseEnd)
      this.leaseEnd = asked + LEASE_MARGIN * ttl;
    return page ?? [];
  }

  private renewSoon(): void {
    this.cancelRenewal = this.parts.region.clock.pace(
      this.settings.takeoverAfter / RENEWALS_PER_LEASE,
      () => {
        this.renewSoon();
        this.take(0).catch(() => undefined);
      },
    );
  }
}
