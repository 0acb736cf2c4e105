import { connect } from 'node:net';
import { eventually } from './gate';
import { launch, onFreePort, type Child } from './processes';

export interface MemcachedServer {
  readonly port: number;
  /** As `memcached.servers` takes it. */
  readonly address: string;
  /** Sends commands on a connection of its own, and gives all that the server answered. */
  ask(...commands: (string | Buffer)[]): Promise<string>;
  stop(): Promise<void>;
  /** Starts it again on the same port, empty. */
  start(): Promise<void>;
}

export function startMemcached(extraArgs: string[] = []): Promise<MemcachedServer> {
  return onFreePort(async (port) => {
    // It runs as root only if it is told to, and otherwise ignores -u. With -Z, this port stays plain for `ask`.
    const listener = `${extraArgs.includes('-Z') ? 'notls:' : ''}127.0.0.1:${port}`;
    const args = ['-l', listener, '-p', String(port), '-u', 'root', '-t', '2', ...extraArgs];
    let child: Child;
    const ask = (...commands: (string | Buffer)[]) =>
      new Promise<string>((resolve, reject) => {
        let answer = '';
        const socket = connect(port, '127.0.0.1')
          .on('data', (data) => (answer += data.toString('latin1')))
          .on('error', reject)
          .on('close', () => resolve(answer));
        for (const part of [...commands, 'quit'].flatMap((command) => [command, '\r\n'])) socket.write(part);
      });
    const start = async () => {
      child = launch('memcached', args);
      let hasEnded = false;
      void child.exited.then(() => (hasEnded = true));
      await eventually(async () => {
        if (!hasEnded && !(await ask('stats')).includes(`STAT pid ${child.pid}\r`))
          throw new Error('Memcached has not started');
      });
      if (hasEnded) throw new Error(`memcached ended:\n${child.output()}`);
    };
    await start();
    const stop = async () => void (await child.stop('SIGKILL'));
    return { port, address: `127.0.0.1:${port}`, ask, start, stop };
  });
}
