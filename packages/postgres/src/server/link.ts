/*
 * Every statement is a transaction of its own, behind one circuit breaker, so an outage costs one timeout. A server
 * does not notice that we have hung up while it waits for a lock, so statements limit that wait themselves, and the
 * breaker stays open while reads would queue: otherwise each attempt would use up one more of its connections.
 */
import { Breaker, withDeadline, type Clock } from '@cacheweave/core';
import { createHash } from 'node:crypto';
import { recordsLockSql } from '../schema/parts';
import type { PostgresSettings } from '../settings';
import { explain } from './failure';
import { Loan } from './loan';
import { hangUp, type Sockets } from './sockets';
import type { Row, Statement } from './statement';

/** A connection costs the server a process, even one that it refuses. */
const PAUSE_AFTER_REFUSAL = 100;

export class Link {
  readonly timeout: number;
  /** In milliseconds. It ends before `timeout` does, so that a locked row does not open the breaker. */
  readonly lockTimeout: number;
  private readonly breaker: Breaker;
  /** The latest that timed out in the pool's queue. */
  private overdue: Loan | undefined;
  private refusal: Error | undefined;
  private wasRefused = false;
  private isClosed = false;

  constructor(
    readonly sockets: Sockets,
    private readonly settings: PostgresSettings,
    private readonly clock: Clock,
  ) {
    this.timeout = settings.commandTimeout;
    this.lockTimeout = Math.ceil(this.timeout / 2);
    this.breaker = new Breaker('PostgreSQL', this.timeout);
  }

  get isFailing(): boolean {
    return this.breaker.isOpen || (this.wasRefused && this.sockets.pool.idleCount === 0);
  }

  /** For a statement that is run often. */
  prepared(text: string): Statement {
    const name = `cacheweave_${createHash('sha256').update(text).digest('hex').slice(0, 16)}`;
    return { text, name: this.settings.preparedStatements ? name : undefined };
  }

  run(statement: Statement): Promise<Row[]> {
    const { pool } = this.sockets;
    if (this.isClosed) return Promise.reject(new Error('the application has stopped'));
    if (this.refusal && pool.idleCount === 0) return Promise.reject(this.refusal);
    this.wasRefused &&= pool.idleCount === 0;
    const loan = new Loan(pool);
    return this.breaker
      .run(() => loan.run(statement), this.probe)
      .catch((error: unknown) => {
        loan.abandon();
        if (loan.isWaiting) this.overdue = loan;
        if (loan.wasRefused) this.pause(explain(error));
        throw explain(error);
      });
  }

  /**
   * Runs statements without parameters as one transaction, whatever the connection's defaults are. It waits for
   * neither the disk nor a replica: nothing that we write is missed if a crash loses it.
   */
  script(...statements: string[]): Promise<Row[]> {
    const preamble = [
      'set transaction isolation level read committed',
      'set local synchronous_commit = off',
      `set local lock_timeout = ${this.lockTimeout}`,
    ];
    return this.run({ text: [...preamble, ...statements].join(';\n') });
  }

  close(): void {
    this.isClosed = true;
    this.breaker.release();
    this.sockets.close();
  }

  private pause(refusal: Error): void {
    if (!this.refusal) this.clock.pace(PAUSE_AFTER_REFUSAL, () => (this.refusal = undefined));
    [this.refusal, this.wasRefused] = [refusal, true];
  }

  /** It connects outside the pool, since attempts that hang would fill a lent pool for good. */
  private readonly probe = async (): Promise<boolean> => {
    const { sockets } = this;
    const isExhausted = () => Boolean(this.overdue?.isWaiting) && sockets.pool.waitingCount > 0;
    if (isExhausted()) return false;
    const client = sockets.client('pooled');
    const [locks] = await Promise.allSettled([
      sockets.connect(client, recordsLockSql(this.settings.schema)),
      ...Array.from({ length: sockets.pool.idleCount }, () => this.dropIfDead()),
    ]);
    hangUp(client);
    return locks.status === 'fulfilled' && locks.value.rows.length === 0 && !isExhausted();
  };

  /** Each idle connection that has died in silence would cost a timeout of its own. */
  private dropIfDead(): Promise<unknown> {
    const loan = new Loan(this.sockets.pool);
    return withDeadline('PostgreSQL', loan.run({ text: 'select' }), this.timeout, () => loan.abandon());
  }
}
