import { connect } from 'node:net';
import { join } from 'node:path';
import { folderWith, writeFiles } from './folders';
import { eventually } from './gate';
import { freePort, launch, onFreePort, type Child } from './processes';

export interface RabbitServer {
  readonly port: number;
  readonly uri: string;
  /** Stops it in good order, and starts it again on the same ports with what it has stored. */
  restart(): Promise<void>;
}

/** Starts an empty RabbitMQ, with more lines for its configuration file. The test command has put its script on the PATH. */
export function startRabbit(config = ''): Promise<RabbitServer> {
  return onFreePort(async (port) => {
    const dir = folderWith();
    writeFiles(dir, {
      'rabbitmq.conf': `listeners.tcp.1 = 127.0.0.1:${port}\nlog.console = true\nlog.file = false\n${config}\n`,
      plugins: '[].',
      'env.conf': '',
      // The node's name resolves to loopback without a name server.
      inetrc: '{lookup, [file]}.\n{host, {127,0,0,1}, ["localhost"]}.\n',
    });
    const mapper = await startPortMapper();
    const env = {
      PATH: process.env.PATH,
      HOME: dir,
      LANG: 'C.UTF-8',
      ERL_EPMD_PORT: String(mapper),
      ERL_EPMD_ADDRESS: '127.0.0.1',
      ERL_INETRC: join(dir, 'inetrc'),
      // For every Erlang that it starts: one that started a port mapper would leave that running.
      ERL_FLAGS: '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
      // With this the script becomes the server, instead of starting one that would outlive it.
      RUNNING_UNDER_SYSTEMD: 'true',
      RABBITMQ_NODENAME: 'rabbit@localhost',
      RABBITMQ_DIST_PORT: String(await freePort()),
      RABBITMQ_CONF_ENV_FILE: join(dir, 'env.conf'),
      RABBITMQ_CONFIG_FILE: join(dir, 'rabbitmq.conf'),
      RABBITMQ_ADVANCED_CONFIG_FILE: join(dir, 'advanced.config'),
      RABBITMQ_MNESIA_BASE: join(dir, 'data'),
      RABBITMQ_LOG_BASE: join(dir, 'log'),
      RABBITMQ_ENABLED_PLUGINS_FILE: join(dir, 'plugins'),
      RABBITMQ_SCHEDULER_BIND_TYPE: 'u',
    };
    let child: Child;
    const start = async () => {
      child = launch('rabbitmq-server', [], { cwd: dir, env });
      await child.waitFor(/Server startup complete/);
    };
    await start();
    return { port, uri: `amqp://127.0.0.1:${port}`, restart: () => child.stop().then(start) };
  });
}

async function startPortMapper(): Promise<number> {
  const port = await freePort();
  launch('epmd', ['-address', '127.0.0.1', '-port', String(port)]);
  await eventually(
    () =>
      new Promise((resolve, reject) => {
        const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy())).on('error', reject);
      }),
  );
  return port;
}
