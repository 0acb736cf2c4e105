import { Redis } from 'ioredis';
import { whenDone } from './cleanup';
import { folderWith } from './folders';
import { launch, onFreePort, type Child } from './processes';

export interface RedisServer {
  readonly port: number;
  readonly uri: string;
  /** A client of the test's own. It connects when it is first used. */
  readonly admin: Redis;
  stop(): Promise<void>;
  /** Starts it again on the same port, with what it last saved. */
  start(moreArgs?: string[]): Promise<void>;
}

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
    const start = async (moreArgs: string[] = []) => {
      child = launch('redis-server', [...args, ...moreArgs]);
      await child.waitFor(/Ready to accept connections/i);
    };
    await start();
    const admin = new Redis(port, '127.0.0.1', {
      lazyConnect: true,
      disconnectTimeout: 0,
      retryStrategy: () => 50,
      maxRetriesPerRequest: 40,
    }).on('error', () => undefined);
    whenDone(() => admin.disconnect());
    return {
      port,
      uri: `redis://127.0.0.1:${port}`,
      admin,
      start,
      stop: async () => void (await child.stop('SIGKILL')),
    };
  });
}
