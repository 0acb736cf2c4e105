import type { Pool, PoolClient } from 'pg';
import { sparesConnection } from './failure';
import { hangUp } from './sockets';
import { send, type Row, type Statement } from './statement';

/** One statement on one of the pool's connections. Unlike `pool.query`, it can be given up. */
export class Loan {
  /** The pool has neither given it a connection nor refused. */
  isWaiting = false;
  /** The pool could not connect. */
  wasRefused = false;
  private isOver = false;
  private giveBack: ((isBroken: boolean) => void) | undefined;

  constructor(private readonly pool: Pool) {}

  run(statement: Statement): Promise<Row[]> {
    return new Promise((resolve, reject) => {
      this.isWaiting = true;
      this.pool.connect((error, client) => {
        this.isWaiting = false;
        this.wasRefused = !client;
        if (!client) return reject(error ?? new Error('the pool gave no connection'));
        if (this.isOver || isInTransaction(client)) {
          client.release();
          return reject(new Error('a connection was returned to the PostgresPool in mid-transaction'));
        }
        // A connection that breaks also fails its statement.
        client.on('error', reject);
        this.giveBack = (isBroken) => {
          this.giveBack = undefined;
          client.off('error', reject).release(isBroken);
          if (isBroken) hangUp(client);
        };
        send(client, statement, (error, rows) => {
          this.giveBack?.(Boolean(error) && !sparesConnection(error));
          if (error) reject(error);
          else resolve(rows);
        });
      });
    });
  }

  /** A statement that has not been sent never will be. One that has loses its connection, which may be dead. */
  abandon(): void {
    this.isOver = true;
    this.giveBack?.(true);
  }
}

/** Older releases of pg do not say. */
function isInTransaction(client: Partial<PoolClient>): boolean {
  const status = client.getTransactionStatus?.();
  return status === 'T' || status === 'E';
}
