/*
 * Keeps one subscription alive, by one session after another. A source only says that its session has failed;
 * when to try again, what to log, and what a gap means for memory are decided here.
 */
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { outsideAnyCall } from '../context/scope';
import type { EventSession, EventSource, Subscription, Verdict } from '../contracts/event-source';
import { reasonOf } from '../reporter';
import { withDeadline } from '../stores/deadline';
import { LEAVE, type Listener, type ListenerParts } from './listener';

const SHORTEST_PAUSE = 100;
const LONGEST_PAUSE = 2000;
/** For methods that are running as the application stops. */
const GRACE = 1000;

export class Feed {
  /** Resolves when its first session is listening, or has failed. */
  readonly tried: Promise<void>;
  isListening = false;
  private readonly closing = new AbortController();
  private readonly ended: Promise<void>;
  private endSession: (() => void) | undefined;
  /** The messages that are being handled, each with how to give its verdict early. The source bounds their number. */
  private readonly running = new Map<Promise<unknown>, (verdict: Verdict) => void>();

  constructor(
    private readonly source: EventSource,
    private readonly listener: Listener,
    private readonly about: Pick<Subscription, 'group' | 'kind'>,
    private readonly parts: ListenerParts,
  ) {
    let onTried!: () => void;
    this.tried = new Promise((resolve) => (onTried = resolve));
    this.ended = outsideAnyCall(() => this.run(onTried));
  }

  async close(): Promise<void> {
    this.closing.abort();
    this.endSession?.();
    const methods = withDeadline('A listener', Promise.all(this.running.keys()), GRACE);
    await Promise.allSettled([this.ended, methods]);
  }

  private async run(onTried: () => void): Promise<void> {
    const { signal } = this.closing;
    for (let pause = SHORTEST_PAUSE; !signal.aborted; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      const began = performance.now();
      await this.runSession(onTried);
      if (performance.now() - began > LONGEST_PAUSE) pause = SHORTEST_PAUSE;
      // It keeps the process alive, as a connection would.
      await sleep(pause * (0.5 + Math.random() / 2), undefined, { signal }).catch(() => undefined);
    }
  }

  private async runSession(onTried: () => void): Promise<void> {
    let isOver = false;
    let session: EventSession | undefined;
    await new Promise<void>((resolve) => {
      const end = (this.endSession = () => {
        [isOver, this.isListening] = [true, false];
        for (const settle of this.running.values()) settle(LEAVE);
        onTried();
        resolve();
      });
      const onFailure = (error: unknown) => {
        if (isOver) return;
        this.report(error);
        end();
      };
      const handle: Subscription['handle'] = (body, isWanted) =>
        isOver ? Promise.resolve(LEAVE) : this.handle(body, () => !isOver && isWanted?.() !== false);
      const listen = async () => {
        session = this.source.open({ ...this.about, name: this.listener.name, handle, onFailure });
        await session.listen();
        if (isOver) return;
        // Only now: what was loaded any earlier could be outdated by a message that the session does not get.
        if (this.about.kind === 'own') this.parts.regions.forgetAll();
        this.isListening = true;
        onTried();
      };
      listen().catch(onFailure);
    });
    await session?.close();
  }

  private handle(body: Buffer | undefined, isWanted: () => boolean): Promise<Verdict> {
    return new Promise((settle) => {
      const handling: Promise<unknown> = outsideAnyCall(() =>
        this.listener.handle(this.about.kind, body, isWanted),
      )
        .then(settle, () => settle(LEAVE))
        .then(() => this.running.delete(handling));
      this.running.set(handling, settle);
    });
  }

  private report(error: unknown): void {
    const { name } = this.listener;
    // Brokers quote names and users, and sockets add their address: all are configuration.
    const reason = (reasonOf(error) || String((error as NodeJS.ErrnoException).code))
      .replace(/(?<= )'[^']*'/g, "'…'")
      .replace(/\b(connect|getaddrinfo) (E[A-Z_]+) .*/, '$1 $2');
    const message = `The listener ${name} is not getting messages, and keeps trying: ${reason}`;
    this.parts.reporter.warn('EVENT_SOURCE_FAILED', message, { listener: name });
  }
}
