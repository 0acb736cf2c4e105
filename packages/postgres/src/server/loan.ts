import type { Pool, PoolClient, QueryArrayConfig, QueryArrayResult } from 'pg';
import { sparesConnection } from './failure';

/** Every column that we select is text. */
export type Row = (string | null)[];

export interface Statement {
  readonly text: string;
  readonly values?: unknown[];
  /** To have it prepared. */
  readonly name?: string | undefined;
}

/** The application's own type parsers must not see our rows. */
const AS_TEXT = { getTypeParser: () => String } as QueryArrayConfig['types'];

/** One statement on one of the pool's connections. Unlike `pool.query`, it can be given up. */
export class Loan {
  /** The pool has neither given it a connection nor refused. */
  isWaiting = false;
  /** The pool could not connect. */
  wasRefused = false;
  private isOver = false;
  private giveBack: ((isBroken: boolean) => void) | undefined;

  constructor(private readonly pool: Pool) {}

  /** Gives the rows of the text's last statement. */
  run({ text, values, name }: Statement): Promise<Row[]> {
    return new Promise((resolve, reject) => {
      this.isWaiting = true;
      this.pool.connect((error, client) => {
        this.isWaiting = false;
        this.wasRefused = !client;
        if (!client) return reject(error as Error);
        if (this.isOver || isInTransaction(client)) {
          client.release();
          return reject(new Error('a connection was returned to the PostgresPool in mid-transaction'));
        }
        // A connection that breaks also fails its statement.
        client.on('error', reject);
        this.giveBack = (isBroken) => {
          this.giveBack = undefined;
          client.off('error', reject).release(isBroken);
        };
        const query: QueryArrayConfig = { text, values, name, rowMode: 'array', types: AS_TEXT };
        client.query(
          query,
          (error: Error | null, result: QueryArrayResult<Row> | QueryArrayResult<Row>[]) => {
            this.giveBack?.(Boolean(error) && !sparesConnection(error));
            if (error) reject(error);
            else resolve((Array.isArray(result) ? result.at(-1) : result)?.rows ?? []);
          },
        );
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
