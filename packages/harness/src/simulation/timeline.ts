import { Clock } from '@cacheweave/core';
import { AsyncResource } from 'node:async_hooks';

/** Simulated time. It runs one event at a time, and lets every promise that the event woke run before the next. */
export class Timeline {
  now = 0;
  /** Latest first. */
  private readonly events: { at: number; task: (() => void) | undefined }[] = [];

  at(time: number, task: () => void): () => void {
    const event: Timeline['events'][number] = { at: Math.max(time, this.now), task };
    this.events.splice(this.events.findLastIndex(({ at }) => at > event.at) + 1, 0, event);
    return () => (event.task = undefined);
  }

  async runUntil(isDone: () => boolean): Promise<void> {
    for (await new Promise(setImmediate); !isDone();) {
      const event = this.events.pop();
      if (!event) throw new Error('Nothing is left to happen, so something waits forever');
      if (!event.task) continue;
      this.now = event.at;
      event.task();
      await new Promise(setImmediate);
    }
  }

  /** Runs until a promise has settled. */
  async finish<T>(promise: Promise<T>, limit = 60_000): Promise<T> {
    let isSettled = false;
    promise.finally(() => (isSettled = true)).catch(() => undefined);
    const end = this.now + limit;
    await this.runUntil(() => isSettled || this.now > end);
    if (!isSettled) throw new Error(`Something has waited for ${limit} ms`);
    return promise;
  }
}

/** A process's view of time: a clock with an offset of its own, and nothing happens while it is paused or dead. */
export class Host extends Clock {
  isDead = false;
  private deferred: (() => void)[] | undefined;

  constructor(
    readonly name: string,
    readonly timeline: Timeline,
    private readonly offset: number,
  ) {
    super();
  }

  override now(): number {
    return this.timeline.now + this.offset;
  }

  override date(): number {
    return Date.UTC(2000, 0, 1) + this.timeline.now + this.offset / 10_000;
  }

  override schedule(delay: number, task: () => void): () => void {
    // A real timer keeps the asynchronous context in which it was set.
    const context = new AsyncResource('timer');
    let isCancelled = false;
    const cancel = this.timeline.at(this.timeline.now + delay, () =>
      this.run(() => isCancelled || context.runInAsyncScope(task)),
    );
    return () => ((isCancelled = true), cancel());
  }

  override pace(delay: number, task: () => void): () => void {
    return this.schedule(delay, task);
  }

  sleep(delay: number): Promise<void> {
    return new Promise((resolve) => this.schedule(delay, resolve));
  }

  run(task: () => unknown): void {
    if (this.deferred) this.deferred.push(task);
    else if (!this.isDead) task();
  }

  /** On waking, `first` runs before anything that came meanwhile: no timer has fired yet, and no socket has been read. */
  pause(duration: number, first: () => void): void {
    const deferred = (this.deferred = [first]);
    const resume = () => {
      const task = deferred.shift();
      if (!task) return void (this.deferred = undefined);
      task();
      this.timeline.at(this.timeline.now, resume);
    };
    this.timeline.at(this.timeline.now + duration, resume);
  }
}
