import { performance } from 'node:perf_hooks';

/** A timer that fires this much too late shows that the process was stalled. */
const STALL = 25;
const MAX_REPRIEVES = 3;

/**
 * Calls `expire` after `timeout`, and returns how to cancel that. A stall of this process is not the server's
 * fault: the time is granted again, and sockets are read once more before the verdict.
 */
export function startDeadline(timeout: number, expire: () => void): () => void {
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
  wait(timeout, MAX_REPRIEVES);
  return () => {
    isCancelled = true;
    clearTimeout(timer);
  };
}

export function withDeadline<T>(answer: Promise<T>, timeout: number, onExpiry?: () => void): Promise<T> {
  return new Promise((resolve, reject) => {
    const cancel = startDeadline(timeout, () => {
      onExpiry?.();
      reject(new Error(`Redis did not answer within ${timeout} ms`));
    });
    void answer.then(resolve, reject).then(cancel);
  });
}
