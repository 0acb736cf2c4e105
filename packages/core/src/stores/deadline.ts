import { performance } from 'node:perf_hooks';

/** A timer that fires this much too late shows that the process was stalled. */
const STALL = 25;
const MAX_REPRIEVES = 3;

/**
 * Calls `expire` after `timeout`, or `first` if some of that has passed, and returns how to cancel that. A stall of this process is not the server's
 * fault: the time is granted again, and sockets are read once more before the verdict.
 */
function startDeadline(timeout: number, expire: () => void, first = timeout): () => void {
  let timer: NodeJS.Timeout;
  let isCancelled = false;
  const wait = (delay: number, reprieves: number) => {
    const due = performance.now() + delay;
    timer = setTimeout(() => {
      const late = performance.now() - due;
      if (late > STALL && reprieves > 0) wait(Math.min(late, timeout), reprieves - 1);
      else setImmediate(() => isCancelled || expire());
    }, delay);
  };
  wait(first, MAX_REPRIEVES);
  return () => {
    isCancelled = true;
    clearTimeout(timer);
  };
}

/** Rejects if `server` has not given its `answer` in time. A stall of this process does not count against it. */
export function withDeadline<T>(
  server: string,
  answer: Promise<T>,
  timeout: number,
  onExpiry?: () => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = startDeadline(timeout, () => {
      onExpiry?.();
      reject(timeoutError(server, timeout));
    });
    void answer.then(resolve, reject).then(cancel);
  });
}

function timeoutError(server: string, timeout: number): Error {
  return new Error(`${server} did not answer within ${timeout} ms`);
}

interface Pending {
  readonly due: number;
  /** Nothing once it has been answered. */
  expire: (() => void) | undefined;
  next: Pending | undefined;
}

/** Deadlines of one length on one timer: setting and clearing a timer for each command costs microseconds. */
export class Deadlines {
  private first: Pending | undefined;
  private last: Pending | undefined;
  private cancel: (() => void) | undefined;
  private isClosed = false;

  constructor(
    private readonly server: string,
    private readonly timeout: number,
  ) {}

  watch<T>(answer: Promise<T>, onExpiry: () => void): Promise<T> {
    return new Promise((resolve, reject) => {
      const expire = () => {
        onExpiry();
        reject(timeoutError(this.server, this.timeout));
      };
      const pending: Pending = { due: performance.now() + this.timeout, expire, next: undefined };
      if (this.first && this.last) this.last.next = pending;
      else this.first = pending;
      this.last = pending;
      this.cancel ??= this.checkAt(pending.due);
      answer.then(
        (value) => this.settle(pending, resolve, value),
        (error: Error) => this.settle(pending, reject, error),
      );
    });
  }

  /** Lets the process exit once nothing is pending. */
  close(): void {
    this.isClosed = true;
    if (this.first) return;
    this.cancel?.();
    this.cancel = undefined;
  }

  private settle<T>(pending: Pending, finish: (outcome: T) => void, outcome: T): void {
    pending.expire = undefined;
    while (this.first && !this.first.expire) this.first = this.first.next;
    if (this.isClosed) this.close();
    finish(outcome);
  }

  /** Only what was due when the timer was set has had the timer's allowance for stalls. */
  private checkAt(due: number): () => void {
    return startDeadline(
      this.timeout,
      () => {
        for (; this.first && (this.first.due <= due || !this.first.expire); this.first = this.first.next)
          this.first.expire?.();
        this.cancel = this.first && this.checkAt(this.first.due);
      },
      Math.max(due - performance.now(), 0),
    );
  }
}
