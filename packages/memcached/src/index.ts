export { MemcachedCache, MemcachedCacheModule, MemcachedTag } from './module';
