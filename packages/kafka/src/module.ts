import {
  DefaultComponent,
  EventSource,
  Module,
  Provides,
  Reporter,
  Tag,
  defineListener,
  type ListenerDecorator,
} from '@cacheweave/core';
import { GroupSession } from './group-session';
import { KafkaSettings } from './settings';
import { TailSession } from './tail-session';

/** The tag of Kafka's `EventSource`. */
export abstract class KafkaTag {}

/** Calls a method with each message of a topic, which has the listener's name unless `kafka.listeners` says otherwise. */
export const KafkaListener: ListenerDecorator = defineListener({
  name: 'KafkaListener',
  tag: KafkaTag,
  module: 'KafkaModule',
  section: 'kafka.listeners',
});

/** Serves `@KafkaListener`. It connects only where a component has one. */
@Module()
export class KafkaModule {
  /** @internal */
  @DefaultComponent()
  @Tag(KafkaTag)
  @Provides(EventSource, { inject: [KafkaSettings, Reporter] })
  kafkaEventSource(settings: KafkaSettings, reporter: Reporter): EventSource {
    return {
      isEnabled: settings.enabled,
      open: (subscription) =>
        subscription.kind === 'own'
          ? new TailSession(settings, subscription)
          : new GroupSession(settings, subscription, reporter),
    };
  }
}
