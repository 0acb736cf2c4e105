import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { constants } from 'node:os';

export interface RedisServer {
  readonly port: number;
  stop(): Promise<void>;
}

const NOT_INSTALLED = `The races start a Redis of their own, but redis-server is not on the PATH.
Fix: install it, with "apt-get install redis-server" or "brew install redis".`;

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

function launch(port: number): Promise<RedisServer> {
  const args = ['--bind', '127.0.0.1', '--port', String(port), '--save', ''];
  const child = spawn('redis-server', args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = new Promise<void>((resolve) => child.on('close', () => resolve()));
  process.on('exit', () => child.kill());

  return new Promise((resolve, reject) => {
    let output = '';
    child.stdout.on('data', (data) => {
      output += String(data);
      if (/Ready to accept connections/i.test(output)) resolve({ port, stop: () => (child.kill(), closed) });
    });
    child.on('error', (error: NodeJS.ErrnoException) =>
      reject(error.code === 'ENOENT' ? new Error(NOT_INSTALLED) : error),
    );
    void closed.then(() => reject(new Error(`redis-server did not start:\n${output}`)));
  });
}

/** Starts a Redis that writes no files, and that ends with this process. */
export async function startRedis(): Promise<RedisServer> {
  // Left to its default, a signal ends the process without the `exit` event.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const)
    process.on(signal, () => process.exit(128 + constants.signals[signal]));

  for (let attempt = 1; ; attempt++) {
    try {
      return await launch(await freePort());
    } catch (error) {
      // Another process may take a free port before Redis has bound it.
      if (attempt === 5 || !/already in use/i.test(String(error))) throw error;
    }
  }
}
