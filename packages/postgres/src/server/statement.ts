import type { Connection, PoolClient, QueryArrayConfig, QueryArrayResult, Submittable } from 'pg';

/** Every column that we select is text. */
export type Row = (string | null)[];

export interface Statement {
  readonly text: string;
  readonly values?: (string | Buffer)[];
  /** To have it prepared. */
  readonly name?: string | undefined;
}

type Callback = (error: Error | null, rows: Row[]) => void;

/** The application's own type parsers must not see our rows. */
const AS_TEXT = { getTypeParser: () => String } as QueryArrayConfig['types'];

/** The names that each connection has prepared. */
const prepared = new WeakMap<PoolClient, Set<string>>();

/** Gives the rows of the text's last statement. */
export function send(client: PoolClient, statement: Statement, callback: Callback): void {
  const { text, values, name } = statement;
  if (name && prepared.get(client)?.has(name)) return void client.query(new Repetition(statement, callback));
  const query: QueryArrayConfig = { text, values, name, rowMode: 'array', types: AS_TEXT };
  client.query(query, (error: Error | null, result?: QueryArrayResult<Row> | QueryArrayResult<Row>[]) => {
    // Neither a pipelined client nor a native one takes a query of another class.
    if (name && !error && !client.pipeline && client.connection)
      prepared.set(client, (prepared.get(client) ?? new Set()).add(name));
    callback(error, (Array.isArray(result) ? result.at(-1) : result)?.rows ?? []);
  });
}

/** Runs a prepared statement again. pg's own query has the columns described each time, which is a sixth of a hit. */
class Repetition implements Submittable {
  private readonly rows: Row[] = [];

  /** pg replaces `callback` to keep its own timeout. */
  constructor(
    private readonly statement: Statement,
    readonly callback: Callback,
  ) {}

  submit(connection: Connection): void {
    connection.stream.cork();
    connection.bind({ statement: this.statement.name, values: this.statement.values }, true);
    connection.execute(null, true);
    connection.sync();
    connection.stream.uncork();
  }

  handleDataRow({ fields }: { fields: Row }): void {
    this.rows.push(fields);
  }

  /** The commit is still to come. */
  handleCommandComplete(): void {}

  handleReadyForQuery(): void {
    this.callback(null, this.rows);
  }

  handleError(error: Error): void {
    this.callback(error, []);
  }
}
