import { openAsClass, type RootDatabase } from 'lmdb';
import { closeSync, mkdirSync, openSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Damage, PAGE_SIZE, checkPages, readMetas } from './pages';

export type Lmdb = RootDatabase<Buffer, Buffer>;

const LOCK_FILE = 'lock.mdb';
/** Room for about a thousand readers. */
const LOCK_SIZE = 65_536;
const ATTEMPTS = 20;

export function dataFileIn(path: string): string {
  return join(path, 'data.mdb');
}

/** One of LMDB's pairs of a data file and a lock file, open. */
export class Environment {
  /** The data file. While it is open, no other file can get its inode. */
  readonly file: number;
  readonly lmdb: Lmdb;
  private readonly lockPath: string;

  /** Makes one that has a single row. */
  static create(path: string, key: Buffer, row: Buffer): void {
    mkdirSync(path, { recursive: true, mode: 0o700 });
    // LMDB would map a sparse file, and the first touch of that on a full disk is a bus error.
    writeFileSync(join(path, LOCK_FILE), Buffer.alloc(LOCK_SIZE), { mode: 0o600 });
    const lmdb = openLmdb(path);
    try {
      lmdb.putSync(key, row);
    } finally {
      void lmdb.close();
    }
  }

  constructor(path: string) {
    this.lockPath = join(path, LOCK_FILE);
    // Those who still have a lock file that was removed would not exclude those who made a new one.
    if (sizeOf(this.lockPath) !== LOCK_SIZE || !sizeOf(dataFileIn(path))) throw new Damage();
    this.file = openSync(dataFileIn(path), 'r+');
    try {
      readMetas(this.file);
      this.lmdb = openLmdb(path);
    } catch (error) {
      closeSync(this.file);
      throw error;
    }
  }

  /** Throws `Damage` unless LMDB can follow every page. Writers wait only while the meta pages are read. */
  check(): void {
    const reader = this.lmdb.useReadTransaction();
    try {
      const metas = this.lmdb.transactionSync(() => readMetas(this.file));
      checkPages(this.file, metas);
    } finally {
      reader.done();
      this.lmdb.resetReadTxn();
    }
  }

  close(): void {
    try {
      // Closing writes to the lock file's map, which is a bus error if that file was cut.
      if ((sizeOf(this.lockPath) ?? LOCK_SIZE) < LOCK_SIZE) truncateSync(this.lockPath, LOCK_SIZE);
    } catch {
      // It is out of reach, which does not mean that it was cut.
    }
    // With no asynchronous work pending, it has closed when it returns.
    void this.lmdb.close();
    closeSync(this.file);
  }
}

/** Nothing if there is no such file. It throws if that cannot be told. */
export function sizeOf(path: string): number | undefined {
  try {
    const stats = statSync(path);
    return stats.isFile() ? stats.size : undefined;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}

/**
 * The last process to close an environment destroys its mutexes, and one that opens it at that moment is left with
 * those. lmdb's `open` would then fail without closing, and so keep every process from making new ones. This tries
 * the mutexes first, while there is still a way to close.
 */
function openLmdb(path: string): Lmdb {
  const options = { path, noSubdir: false, noSync: true, pageSize: PAGE_SIZE, permissionsMode: 0o600 };
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const Store = openAsClass({ ...options }) as unknown as new (name: null, options: object) => Lmdb;
    const trial = Object.assign(Object.create(Store.prototype as Lmdb) as Lmdb, { isRoot: true });
    try {
      trial.useReadTransaction().done();
      trial.resetReadTxn();
      return new Store(null, { isRoot: true, encoding: 'binary', keyEncoding: 'binary' });
    } catch {
      void trial.close();
    }
    // Two processes that retry in step would keep the dead mutexes in use for each other.
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, Math.random() * attempt);
  }
  throw new Damage();
}
