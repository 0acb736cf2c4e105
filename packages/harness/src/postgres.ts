import { chownSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith } from './folders';
import { launch, onFreePort, run } from './processes';

/** Starts an empty PostgreSQL. The test command has put its programs on the PATH. */
export async function startPostgres(): Promise<{ url: string; stop(): Promise<unknown> }> {
  const dir = folderWith();
  // PostgreSQL refuses to run as root.
  const idOf = async (flag: string) => Number(await run('id', [flag, 'postgres']));
  const user = process.getuid?.() === 0 ? { uid: await idOf('-u'), gid: await idOf('-g') } : undefined;
  if (user) chownSync(dir, user.uid, user.gid);
  const data = join(dir, 'data');
  const options = { cwd: dir, env: { ...process.env, LC_ALL: 'C' }, ...user };
  await run('initdb', ['-D', data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-sync'], options);
  return onFreePort(async (port) => {
    const child = launch(
      'postgres',
      ['-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', '', '-F'],
      options,
    );
    await child.waitFor(/ready to accept connections/);
    return { url: `postgres://postgres@127.0.0.1:${port}/postgres`, stop: () => child.stop('SIGINT') };
  });
}
