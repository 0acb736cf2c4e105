import { CacheweaveError } from '@cacheweave/config';
import type { Region } from '../engine/region';
import type { Logger } from '../logger';
import { reasonOf } from '../reporter';

const PROGRESS_INTERVAL = 2000;

/** A function that makes cached calls; or a key, for a cache that has a `loader`. */
export type WarmTask<K> = K | (() => unknown);
export type WarmTasks<K> = (Iterable<WarmTask<K>> & object) | AsyncIterable<WarmTask<K>>;

export interface WarmResult {
  readonly done: number;
  readonly failed: number;
  /** False if not every task was run: the time was up, the list itself failed, or the application stopped. */
  readonly isComplete: boolean;
}

export interface WarmLimits {
  readonly concurrency: number;
  readonly timeout: number;
}

/** One run through a list of tasks. It takes each only when there is room for it, so the list may be endless. */
export class Warming {
  private readonly counts = { done: 0, failed: 0 };
  private isOver = false;
  private lastReport: number;
  private finish: ((isComplete: boolean) => void) | undefined;

  constructor(
    private readonly region: Region,
    private readonly logger: Logger,
    private readonly load: ((key: unknown) => Promise<unknown>) | undefined,
  ) {
    this.lastReport = region.clock.now();
  }

  /** Never rejects. `list` gives the tasks, or nothing if it has done the work itself. */
  async run(list: () => unknown, { concurrency, timeout }: WarmLimits): Promise<WarmResult> {
    const { region } = this;
    const began = region.clock.now();
    this.log('Warming has begun.');
    let cancel!: () => void;
    const isComplete = await new Promise<boolean>((resolve) => {
      this.finish = resolve;
      cancel = region.clock.schedule(timeout, () => this.giveUp('it has taken longer than warm.timeout'), {
        keepAlive: timeout < Infinity,
      });
      this.work(list, concurrency).then(
        () => resolve(true),
        (error: unknown) => this.giveUp(reasonOf(error)),
      );
    });
    this.isOver = true;
    cancel();
    this.log('Warming has ended.', { isComplete, millis: Math.round(region.clock.now() - began) });
    return { ...this.counts, isComplete };
  }

  stop(): void {
    this.isOver = true;
    this.finish?.(false);
  }

  private async work(list: () => unknown, concurrency: number): Promise<void> {
    const tasks = (await list()) ?? [];
    if (typeof tasks !== 'object' || !(Symbol.iterator in tasks || Symbol.asyncIterator in tasks))
      throw new Error('its tasks are not a list. Give an array or a generator.');
    const running = new Set<Promise<unknown>>();
    try {
      for await (const task of tasks as AsyncIterable<unknown>) {
        if (this.isOver) return;
        const done: Promise<unknown> = this.perform(task).then(() => running.delete(done));
        if (running.add(done).size >= concurrency) await Promise.race(running);
      }
    } finally {
      await Promise.all(running);
    }
  }

  private async perform(task: unknown): Promise<void> {
    const { region, counts } = this;
    try {
      await (typeof task === 'function' ? (task as () => unknown)() : (this.load ?? this.refuseKey())(task));
      counts.done++;
    } catch (error) {
      counts.failed++;
      region.warn('WARMING_FAILED', `A warming task failed: ${reasonOf(error)}`);
    }
    if (this.isOver || region.clock.now() - this.lastReport < PROGRESS_INTERVAL) return;
    this.lastReport = region.clock.now();
    this.log('Warming goes on.');
    // Tasks that never wait would otherwise keep every timer from firing, that of the timeout too.
    await new Promise(setImmediate);
  }

  private refuseKey(): never {
    const message = `${this.region.path} has no loader, so it cannot be warmed by a key.`;
    throw new CacheweaveError({
      code: 'ARGUMENT_INVALID',
      message,
      fix: 'give a function that calls the cached method.',
    });
  }

  private giveUp(reason: string): void {
    if (!this.isOver) this.region.warn('WARMING_INCOMPLETE', `Warming was given up: ${reason}`);
    this.stop();
  }

  private log(message: string, more?: object): void {
    this.logger.info({ cache: this.region.path, ...this.counts, ...more }, message);
  }
}
