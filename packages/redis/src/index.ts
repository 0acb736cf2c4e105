export { RedisClient } from './client';
export { RedisCache, RedisCacheModule, RedisTag } from './module';
