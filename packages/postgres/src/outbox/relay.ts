import type { Clock, Reporter } from '@cacheweave/core';
import { OUTBOX_CHANNEL } from '../schema/parts';
import type { PostgresConnection } from '../server/connection';
import { Subscriber } from '../server/subscriber';
import type { Delivery } from './delivery';
import { OutboxTable } from './outbox-table';

/** Moves rows from the outbox to the caches, one batch at a time. A notification makes it prompt, and the poll makes it sure. */
export class Relay {
  readonly table: OutboxTable;
  private readonly subscriber: Subscriber;
  /** What the next batch is to take; nothing while there is no reason for one. */
  private wanted: 'new' | 'due' | undefined;
  private batch: Promise<void> | undefined;
  private cancelTimer: (() => void) | undefined;
  private isStopped = false;

  constructor(
    private readonly connection: PostgresConnection,
    namespace: string,
    private readonly delivery: Delivery,
    private readonly clock: Clock,
    private readonly reporter: Reporter,
  ) {
    this.table = new OutboxTable(connection.tables('outbox'), namespace);
    this.subscriber = new Subscriber(connection.link, [OUTBOX_CHANNEL], {
      onNotification: () => this.wake('new'),
      onGap: () => this.wake('new'),
    });
  }

  /** Waits for the first batch, so that a node that restarts does not serve what its crash left behind. */
  async start(): Promise<void> {
    this.wake('due');
    await Promise.all([this.batch, this.subscriber.listen()]);
    this.pollLater();
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.cancelTimer?.();
    this.subscriber.close();
    await this.batch;
  }

  private pollLater(): void {
    if (this.isStopped) return;
    this.cancelTimer = this.clock.pace(this.connection.settings.outbox.pollInterval, () => {
      this.pollLater();
      this.wake('due');
      void this.subscriber.revive();
    });
  }

  private wake(which: 'new' | 'due'): void {
    if (this.wanted !== 'due') this.wanted = which;
    if (this.batch || this.isStopped) return;
    const { wanted } = this;
    this.wanted = undefined;
    this.batch = this.relay(wanted).then(() => {
      this.batch = undefined;
      if (this.wanted) this.wake(this.wanted);
    });
  }

  private async relay(which: 'new' | 'due'): Promise<void> {
    try {
      const rows = await this.table.take(which);
      if (rows.length === 0) return;
      const outcomes = await this.delivery.apply(rows);
      await this.table.finish(rows, outcomes);
      // While a store is away, taking what is due would go round in circles.
      this.wake(outcomes.includes('pending') ? 'new' : which);
    } catch (error) {
      const message = `Invalidations wait in the outbox, which is out of reach: ${(error as Error).message}`;
      this.reporter.warn('OUTBOX_FAILED', message);
    }
  }
}
