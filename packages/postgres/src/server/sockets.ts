import { CacheweaveError, token, withDeadline, type Token } from '@cacheweave/core';
import { Socket } from 'node:net';
import { Client, Pool, type ClientConfig } from 'pg';
import type { PostgresSettings } from '../settings';

/** Provide it to lend your own `pg` pool, which is then left open at the end. */
export const PostgresPool: Token<Pool> = token<Pool>('PostgresPool');

const IDLE_TIME = 60_000;

/** pg throws an error that nobody listens for. The next statement finds the loss by itself. */
const ignore = () => undefined;

/** Not by its class: the application may have another copy of pg. */
export function isPool(candidate: object): boolean {
  return 'totalCount' in candidate && 'options' in candidate;
}

/** A goodbye would wait for a server that has gone silent. The native bindings show no socket. */
export function hangUp(client: Partial<Client>): void {
  client.connection?.stream.destroy();
}

/** The pool, ours or lent, and the connections beside it. None of ours outlasts `close`. */
export class Sockets {
  readonly pool: Pool;
  private readonly connectTimeout: number;
  private readonly pooled: ClientConfig;
  private readonly direct: ClientConfig;
  private readonly open = new Set<{ destroy(): unknown }>();

  constructor(
    private readonly lent: Pool | undefined,
    { uri, listenUri, commandTimeout, poolSize }: PostgresSettings,
  ) {
    if (lent && !isPool(lent)) {
      throw new CacheweaveError({
        code: 'INVALID_DECLARATION',
        message: 'The PostgresPool is not a pg pool.',
        fix: "provide an instance of pg's Pool. A single client would put the cache into your transactions.",
      });
    }
    this.connectTimeout = Math.max(2 * commandTimeout, 1000);
    this.pooled = lent?.options ?? configOf('uri', uri);
    this.direct = listenUri === undefined ? this.pooled : configOf('listenUri', listenUri);
    this.pool =
      lent ??
      new Pool({
        ...this.pooled,
        max: poolSize,
        min: 1,
        idleTimeoutMillis: IDLE_TIME,
        connectionTimeoutMillis: this.connectTimeout,
        stream: () => this.track(new Socket()),
      });
    this.pool.on('error', ignore);
  }

  /** A connection outside the pool, not yet open: to where the pool goes, or to where one can listen. */
  client(route: 'pooled' | 'direct'): Client {
    const client = new Client(this[route]).on('error', ignore);
    this.track(client.connection.stream);
    return client;
  }

  /** Opens such a connection, and runs its first statement. */
  connect(client: Client, sql: string): Promise<{ rows: unknown[] }> {
    const answer = client.connect().then(() => client.query(sql));
    return withDeadline('PostgreSQL', answer, this.connectTimeout);
  }

  close(): void {
    if (this.lent) this.lent.off('error', ignore);
    else this.pool.end().catch(ignore);
    for (const socket of this.open) socket.destroy();
  }

  private track<S extends Client['connection']['stream']>(socket: S): S {
    this.open.add(socket);
    return socket.once('close', () => this.open.delete(socket));
  }
}

function configOf(setting: string, uri: string | undefined): ClientConfig {
  const refuse = (cause: string, fix: string) =>
    new CacheweaveError({ code: 'CONFIG_VALUE', message: `postgres.${setting} ${cause}.`, fix });
  // pg would guess a server and a database, and tables would be created there.
  if (uri === undefined)
    throw refuse('is not set, but the application uses PostgreSQL', 'set it, or provide a PostgresPool.');
  const config = { connectionString: uri, fallback_application_name: 'cacheweave', keepAlive: true };
  try {
    new Client(config);
  } catch {
    // The error quotes the URI's parts.
    throw refuse('is refused by pg', 'check its parameters, and that the files which they name can be read.');
  }
  return config;
}
