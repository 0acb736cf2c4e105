/*
 * LMDB's data files and lock files only work as the set that they were made as. So they have a folder of their own,
 * which comes and goes by one rename.
 */
import { createHash, randomUUID } from 'node:crypto';
import {
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
} from 'node:fs';
import { join } from 'node:path';
import { Database } from './database';
import { dataFileIn, sizeOf } from './environment';

/** The number is the version of the stored format. */
const NAME = 'cacheweave-1';
const PASSING = `${NAME}.tmp-`;
const LEFT_BEHIND_AFTER = 60_000;
const BOOT_ID = '/proc/sys/kernel/random/boot_id';

/** The database's place in the user's folder. Nothing else there is touched. */
export class Site {
  private readonly path: string;

  constructor(private readonly directory: string) {
    this.path = join(directory, NAME);
  }

  /** Whether it is certain that there is no database, as opposed to one that is out of reach. */
  get isVacant(): boolean {
    try {
      return sizeOf(dataFileIn(this.path)) === undefined;
    } catch {
      return false;
    }
  }

  open(): Database {
    if (!lstatSync(this.path, { throwIfNoEntry: false })) this.create();
    this.sweep();
    return new Database(this.path);
  }

  /** A copy of the folder, as in a container's image, has the same random identity, but not on this inode and host. */
  identityOf({ identity, seen }: Database): string {
    const host = existsSync(BOOT_ID) ? readFileSync(BOOT_ID, 'latin1') : '';
    return createHash('sha256').update(`${identity} ${seen.ino} ${host}`).digest('base64url').slice(0, 22);
  }

  /** Takes the database away from every process. */
  discard(): void {
    const aside = join(this.directory, PASSING + randomUUID());
    try {
      renameSync(this.path, aside);
    } catch (error) {
      // On a full disk there may be no room for a new name.
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT') remove(this.path);
    }
    remove(aside);
  }

  private create(): void {
    mkdirSync(this.directory, { recursive: true, mode: 0o700 });
    const draft = mkdtempSync(join(this.directory, PASSING));
    try {
      Database.create(draft);
      renameSync(draft, this.path);
    } catch (error) {
      // Another process may have been quicker.
      if (this.isVacant) throw error;
    } finally {
      remove(draft);
    }
  }

  /** Removes what a process that was killed between two steps has left. */
  private sweep(): void {
    try {
      for (const name of readdirSync(this.directory).filter((each) => each.startsWith(PASSING))) {
        const path = join(this.directory, name);
        if (Date.now() - lstatSync(path).mtimeMs > LEFT_BEHIND_AFTER) remove(path);
      }
    } catch {
      // It only takes up room, and the next process tries again.
    }
  }
}

function remove(path: string): void {
  rmSync(path, { recursive: true, force: true });
}
