import { FileCacheModule } from '@cacheweave/file';
import { folderWith } from '@cacheweave/harness/src/folders';
import { open } from 'lmdb';
import { join } from 'node:path';
import { EXPIRY_MS } from '../library';
import type { StoreBench } from './store';

/** The digits of a date, which stand before the text. */
const EXPIRY = 13;

export const bench: StoreBench = {
  module: FileCacheModule,
  start: () => Promise.resolve(folderWith()),
  config: (directory) => ({ file: { directory } }),
  bare(directory) {
    // As the store does, it commits at once and leaves flushing to the system, which is lmdb's quickest for one caller.
    const lmdb = open<string, string>({ path: join(directory, 'bare'), encoding: 'string', noSync: true });
    return Promise.resolve({
      get(key) {
        const row = lmdb.get(key);
        return row && Number(row.slice(0, EXPIRY)) > Date.now() ? row.slice(EXPIRY) : undefined;
      },
      set: (key, text) => Promise.resolve(lmdb.putSync(key, `${Date.now() + EXPIRY_MS}${text}`)),
      close: () => lmdb.close(),
    });
  },
};
