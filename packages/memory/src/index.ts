export { MemoryCache, MemoryCacheModule, MemoryTag } from './module';
