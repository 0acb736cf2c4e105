import { Kafka, Partitioners, logLevel, type Producer } from 'kafkajs';
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { mendIdleTimer } from '../../kafka/src/idle-timer';
import { whenDone } from './cleanup';
import { freePort, launch } from './processes';

export interface KafkaServer {
  /** Each broker's `host:port`. */
  readonly brokers: string[];
  /** A producer of the test's own. */
  readonly producer: Producer;
}

/** Starts librdkafka's mock cluster, since no Kafka is packaged. Its topics make themselves, with four partitions. */
export async function startKafka(size = 1): Promise<KafkaServer> {
  loadProtocol();
  mendIdleTimer();
  // kcat insists on a broker, which the mock cluster replaces with its own, on loopback ports that it picks.
  const unused = `127.0.0.1:${await freePort()}`;
  const child = launch('kcat', [
    '-b',
    unused,
    '-X',
    `test.mock.num.brokers=${size}`,
    '-C',
    '-t',
    'keepalive',
  ]);
  const brokers = (await child.waitFor(/replaced with ([\d.:,]+)\s/))[1]!.split(',');
  const producer = new Kafka({ brokers, logLevel: logLevel.NOTHING, connectionTimeout: 10_000 }).producer({
    createPartitioner: Partitioners.DefaultPartitioner,
  });
  await producer.connect();
  whenDone(() => producer.disconnect());
  return { brokers, producer };
}

/** kafkajs loads each request's code on first use, and Jest loads nothing between tests, or once a concurrent one has ended. */
function loadProtocol(): void {
  const dir = join(dirname(require.resolve('kafkajs')), 'src/protocol');
  for (const file of readdirSync(dir, { recursive: true }) as string[]) {
    // eslint-disable-next-line @typescript-eslint/no-require-imports
    if (file.endsWith('.js')) require(join(dir, file));
  }
}
