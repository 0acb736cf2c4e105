export { KafkaListener, KafkaModule, KafkaTag } from './module';
