import { createRequire } from 'node:module';
import type { Library } from '../library';

export const LIBRARIES = [
  'cacheweave',
  'layered-loader',
  'by-hand',
  'cache-manager',
  'bentocache',
  'type-cacheable',
];

/** Each is loaded only by the process that measures it. */
export function loadLibrary(name: string): Library {
  return (createRequire(__filename)(`./${name}`) as { library: Library }).library;
}
