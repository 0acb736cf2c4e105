import { Redis } from 'ioredis';
import { folderWith } from './folders';
import { launch, onFreePort, type Child } from './processes';

export interface RedisServer {
  readonly port: number;
  readonly uri: string;
  /** A client of the test's own. It connects when it is first used. */
  readonly admin: Redis;
  stop(): Promise<void>;
  /** Starts it again, empty, on the same port. */
  start(): Promise<void>;
}

const clients: Redis[] = [];
afterAll(() => clients.forEach((client) => client.disconnect()));

export function startRedis(extraArgs: string[] = []): Promise<RedisServer> {
  return onFreePort(async (port) => {
    const args = [
      '--bind',
      '127.0.0.1',
      '--port',
      String(port),
      '--save',
      '',
      '--dir',
      folderWith(),
      ...extraArgs,
    ];
    let child: Child;
    const start = async () => {
      child = launch('redis-server', args);
      await child.waitFor(/Ready to accept connections/i);
    };
    await start();
    const admin = new Redis(port, '127.0.0.1', { lazyConnect: true, disconnectTimeout: 0 }).on(
      'error',
      () => undefined,
    );
    clients.push(admin);
    return {
      port,
      uri: `redis://127.0.0.1:${port}`,
      admin,
      start,
      stop: async () => void (await child.stop('SIGKILL')),
    };
  });
}
