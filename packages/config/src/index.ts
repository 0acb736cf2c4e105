export { Config, type ConfigOptions } from './config';
export { CacheweaveError, type Problem } from './errors';
export { nearest } from './spelling';
export { readTextFile } from './text-file';
export { duration, parseDuration, size, type Duration } from './units';
