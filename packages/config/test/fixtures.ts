import { folderWith } from '@cacheweave/harness';
import { CacheweaveError, Config, type ConfigOptions } from '../src';

export function hocon(text: string, env = {}) {
  return new Config({ config: text, env }).get();
}

export function fromFiles(files: Record<string, string | Uint8Array>, options: ConfigOptions = {}) {
  return new Config({ configDir: folderWith(files), env: {}, ...options });
}

export function failure(action: () => unknown): CacheweaveError {
  try {
    action();
  } catch (error) {
    if (error instanceof CacheweaveError) return error;
    throw error;
  }
  throw new Error('Nothing was thrown');
}
