export { FileCache, FileCacheModule, FileTag } from './module';
