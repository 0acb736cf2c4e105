export { CacheweaveModule } from './module';
export type { CacheweaveAsyncOptions, CacheweaveOptions, CacheweaveStartOptions } from './options';
