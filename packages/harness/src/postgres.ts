import { chownSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from './folders';
import { launch, onFreePort, run, type Child } from './processes';

export interface PostgresServer {
  readonly port: number;
  readonly url: string;
  stop(): Promise<unknown>;
  /** Ends it without a checkpoint, so that its next start is a recovery. */
  crash(): Promise<unknown>;
  /** Starts it again on the same port. */
  start(): Promise<void>;
  /** Starts a copy as it is now, promoted: a replica that received nothing after this moment. */
  fork(): Promise<PostgresServer>;
}

/** Starts an empty PostgreSQL. The test command has put its programs on the PATH. */
export function startPostgres(): Promise<PostgresServer> {
  return serve('initdb', ['-U', 'postgres', '-A', 'trust', '-E', 'UTF8']);
}

/** `maker` is the program that fills the data folder. */
async function serve(maker: string, args: string[]): Promise<PostgresServer> {
  const dir = folderWith();
  // PostgreSQL refuses to run as root.
  const idOf = async (flag: string) => Number(await run('id', [flag, 'postgres']));
  const user = process.getuid?.() === 0 ? { uid: await idOf('-u'), gid: await idOf('-g') } : undefined;
  if (user) chownSync(dir, user.uid, user.gid);
  const data = join(dir, 'data');
  const options = { cwd: dir, env: { ...process.env, LC_ALL: 'C' }, ...user };
  await run(maker, ['-D', data, '--no-sync', ...args], options);
  return onFreePort(async (port) => {
    let child: Child;
    const start = async () => {
      child = launch(
        'postgres',
        ['-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'],
        options,
      );
      await child.waitFor(/ready to accept connections/);
    };
    await start();
    const url = `postgres://postgres@127.0.0.1:${port}/postgres`;
    return {
      port,
      url,
      start,
      stop: () => child.stop('SIGINT'),
      crash: () => child.stop('SIGQUIT'),
      fork: () => serve('pg_basebackup', ['-d', url, '--checkpoint=fast']),
    };
  });
}
