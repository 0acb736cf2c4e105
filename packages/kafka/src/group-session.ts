import type { EventSession, Reporter, Subscription } from '@cacheweave/core';
import type { Cluster, Consumer, EachBatchPayload } from 'kafkajs';
import { Client } from './client';
import { DeadLetters } from './dead-letters';
import { recordsOf } from './dead-records';
import { routeOf, type KafkaSettings } from './settings';

const HEARTBEATS_PER_SESSION = 10;

/** A `shared` subscription: a member of the application's consumer group, which commits only what has landed. */
export class GroupSession implements EventSession {
  private readonly client: Client;
  private readonly topic: string;
  private readonly consumer: Consumer;
  private readonly cluster: Cluster;
  private readonly deadLetters: DeadLetters;
  private readonly heartbeatInterval: number;
  private isClosed = false;

  constructor(
    settings: KafkaSettings,
    private readonly subscription: Subscription,
    reporter: Reporter,
  ) {
    const { topic, group, deadLetterTopic } = routeOf(settings, subscription);
    const { name } = subscription;
    this.topic = topic;
    this.heartbeatInterval = settings.sessionTimeout / HEARTBEATS_PER_SESSION;
    this.deadLetters = new DeadLetters(settings, deadLetterTopic, ({ name: kind, type = kind }) => {
      const message = `The dead-letter topic of ${name} cannot be written (${type}), so its offsets are not committed. Does it exist, and may this user write to it?`;
      reporter.warn('DEAD_LETTER_FAILED', message, { listener: name });
    });
    this.client = new Client(settings);
    const { consumer, cluster } = this.client.consumer(subscription, {
      groupId: group,
      sessionTimeout: settings.sessionTimeout,
      // A member gives up its message when the group rebalances, so none needs longer.
      rebalanceTimeout: settings.sessionTimeout,
      heartbeatInterval: this.heartbeatInterval,
      // Each rebalance that overtakes another takes one of these.
      retry: { retries: 5, restartOnFailure: () => Promise.resolve(false) },
    });
    [this.consumer, this.cluster] = [consumer, cluster];
    consumer.on(consumer.events.CRASH, ({ payload }) => subscription.onFailure(payload.error));
  }

  async listen(): Promise<void> {
    await this.consumer.connect();
    // From the end, a partition that has no committed offset yet would lose what came while no node was running.
    await this.consumer.subscribe({ topics: [this.topic], fromBeginning: true });
    if (this.isClosed) return;
    // Joining takes seconds, and no message can be missed meanwhile.
    this.consumer
      .run({ autoCommit: false, eachBatchAutoResolve: false, eachBatch: (batch) => this.consume(batch) })
      .catch((error) => this.subscription.onFailure(error));
  }

  async close(): Promise<void> {
    this.isClosed = true;
    // A consumer that is stopped just after it has lost a broker starts fetchers for the others, and those then spin
    // without ever yielding to the event loop. With no brokers it starts none.
    this.cluster.getNodeIds = () => [];
    await Promise.all([this.client.close(this.consumer.disconnect()), this.deadLetters.close()]);
  }

  private async consume(payload: EachBatchPayload): Promise<void> {
    const { batch } = payload;
    let failure: Error | undefined;
    await payload.heartbeat();
    // kafkajs sends none while a batch is handled, which takes as long as a store is away.
    const beat = () => void payload.heartbeat().catch((error: Error) => (failure ??= error));
    const beating = setInterval(beat, this.heartbeatInterval / 2);
    try {
      for (const message of batch.messages) {
        const verdict = await this.subscription.handle(message.value ?? undefined, () => !failure);
        if (verdict.action === 'leave') break;
        if (verdict.action === 'set aside')
          await this.deadLetters.add(recordsOf(batch, message, verdict.reason));
        payload.resolveOffset(message.offset);
      }
    } finally {
      clearInterval(beating);
    }
    const commit = async () => {
      if (this.deadLetters.isEmpty) await payload.commitOffsetsIfNecessary(payload.uncommittedOffsets());
    };
    if (!failure) return commit();
    await commit().catch(() => undefined);
    // From this kafkajs learns that it has to join again.
    throw failure;
  }
}
