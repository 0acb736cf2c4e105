import { setTimeout as sleep } from 'node:timers/promises';
import { Deadlines } from './deadline';

const PROBE_INTERVAL = 100;

/**
 * Makes an outage of one server cost one timeout. Every command settles within the timeout. One that times out
 * opens the breaker, so that later ones fail at once, and a probe in the background closes it again.
 */
export class Breaker {
  readonly #deadlines: Deadlines;
  readonly #server: string;
  #isOpen = false;
  #isReleased = false;

  /** `server` names it in errors. `timeout` is in milliseconds. */
  constructor(server: string, timeout: number) {
    this.#server = server;
    this.#deadlines = new Deadlines(server, timeout);
  }

  get isOpen(): boolean {
    return this.#isOpen;
  }

  /** `probe` says whether the server answers again; it must settle soon, and drop dead sockets. Without it, a timeout opens nothing. */
  run<T>(command: () => Promise<T>, probe?: () => Promise<boolean>): Promise<T> {
    if (this.#isOpen) return Promise.reject(new Error(`${this.#server} has not answered an earlier command`));
    return this.#deadlines.watch(command(), () => void (probe && this.#trip(probe)));
  }

  /** Stops probing, and lets the process exit once no command is pending. */
  release(): void {
    this.#isReleased = true;
    this.#deadlines.close();
  }

  async #trip(probe: () => Promise<boolean>): Promise<void> {
    if (this.#isOpen) return;
    this.#isOpen = true;
    while (!this.#isReleased && !(await probe().catch(() => false)))
      await sleep(PROBE_INTERVAL, undefined, { ref: false });
    this.#isOpen = false;
  }
}
