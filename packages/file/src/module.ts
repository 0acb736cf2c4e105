import {
  BaseCache,
  DefaultComponent,
  Module,
  Provides,
  Reporter,
  StoreFactory,
  Tag,
  type StoreTag,
} from '@cacheweave/core';
import { FileStore } from './file-store';
import { Folder } from './folder';
import { Writer } from './writer';

/** The tag of the file store's `StoreFactory`. */
export abstract class FileTag {
  static readonly layer: string = 'file';
  static readonly kind = 'shared';
  static readonly settings: StoreTag['settings'] = {};
}

/** A cache on this host's disk alone. */
export abstract class FileCache<K, V> extends BaseCache<K, V> {
  static override readonly store: StoreTag = FileTag;
}

/** Provides the `file` layer. It touches the disk only where a cache has that layer. */
@Module()
export class FileCacheModule {
  /** @internal */
  @DefaultComponent()
  @Tag(FileTag)
  @Provides(StoreFactory, { inject: [Folder, Writer, Reporter] })
  fileStoreFactory(folder: Folder, writer: Writer, reporter: Reporter): StoreFactory {
    return { create: ({ cache }) => new FileStore(folder, writer, reporter, cache) };
  }
}
