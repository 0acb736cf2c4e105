/*
 * Writes to a dead-letter topic. While that fails, as where nobody has made the topic, the letters wait here and the
 * messages behind them go on. No offset is committed meanwhile, so a crash loses none of them.
 */
import { Partitioners, type Message, type Producer } from 'kafkajs';
import { Client } from './client';
import type { KafkaSettings } from './settings';

const MAX_WAITING = 100;
const RETRY_INTERVAL = 1000;
const ALL_REPLICAS = -1;

export class DeadLetters {
  private readonly waiting: Message[] = [];
  private link: { readonly client: Client; readonly producer: Producer } | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly settings: KafkaSettings,
    private readonly topic: string,
    private readonly onFailure: (error: Error & { type?: string }) => void,
  ) {}

  get isEmpty(): boolean {
    return this.waiting.length === 0;
  }

  /** Resolves once they are written, or are waiting. Calls must not overlap. */
  async add(records: readonly Message[]): Promise<void> {
    if (this.waiting.length >= MAX_WAITING)
      throw new Error(`${MAX_WAITING} messages wait for the dead-letter topic`);
    const isIdle = this.isEmpty;
    this.waiting.push(...records);
    if (isIdle) await this.flush();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    await this.link?.client.close();
  }

  private async flush(): Promise<void> {
    try {
      for (; !this.isEmpty && !this.isClosed; this.waiting.shift()) {
        const { producer } = (this.link ??= this.open());
        await producer.connect();
        // One at a time, since a topic's limit is for a whole batch.
        await producer.send({ topic: this.topic, messages: this.waiting.slice(0, 1), acks: ALL_REPLICAS });
      }
    } catch (error) {
      await this.link?.client.close();
      this.link = undefined;
      if (this.isClosed) return;
      this.onFailure(causeOf(error as Error));
      this.timer = setTimeout(() => void this.flush(), RETRY_INTERVAL);
    }
  }

  private open(): DeadLetters['link'] & object {
    const client = new Client(this.settings);
    return {
      client,
      producer: client.kafka.producer({ createPartitioner: Partitioners.DefaultPartitioner }),
    };
  }
}

/** kafkajs wraps an error once for each level that has retried it. */
function causeOf(error: Error): Error {
  return error.cause instanceof Error ? causeOf(error.cause) : error;
}
