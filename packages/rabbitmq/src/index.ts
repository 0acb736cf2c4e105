export { RabbitListener, RabbitModule, RabbitTag } from './module';
