import { Clock, Component } from '@cacheweave/core';

/** The waits between attempts, one for each call that is waiting. They hold the process, so a stop ends them. */
@Component({ inject: [Clock] })
export class RetryPauses {
  private readonly interrupts = new Set<() => void>();
  private isStopped = false;

  constructor(private readonly clock: Clock) {}

  /** Resolves when the time has passed, or earlier once there is no point in going on. */
  wait(delay: number, signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve) => {
      if (!this.mayGoOn(signal)) return resolve();
      const end = () => {
        cancel();
        this.interrupts.delete(end);
        signal?.removeEventListener('abort', end);
        resolve();
      };
      const cancel = this.clock.schedule(delay, end, { keepAlive: true });
      this.interrupts.add(end);
      signal?.addEventListener('abort', end);
    });
  }

  mayGoOn(signal: AbortSignal | undefined): boolean {
    return !this.isStopped && !signal?.aborted;
  }

  release(): void {
    this.isStopped = true;
    for (const interrupt of this.interrupts) interrupt();
  }
}
