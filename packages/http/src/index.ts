export { ResponseCache } from './declaration';
export { HttpCaching } from './http-caching';
export type { HttpCachingOptions } from './options';
export type { StoredResponse } from './stored-response';
