import { Clock, Component, GlobalSettings, Reporter } from '@cacheweave/core';
import { randomUUID } from 'node:crypto';
import { Calendar } from './calendar';
import type { Database } from './database';
import { Damage } from './pages';
import { FileSettings, directoryOf } from './settings';
import { Site } from './site';

const RETRY_AFTER = 1000;

/**
 * Keeps the application's database open. Any trouble with one has the same cure: it is discarded, and an empty one
 * takes its place. That needs no free space, and no invalidation can be lost with it.
 */
@Component({ inject: [FileSettings, GlobalSettings, Clock, Reporter] })
export class Folder {
  readonly maxSize: number;
  readonly calendar: Calendar;
  private site: Site | undefined;
  private database: Database | undefined;
  /** Until it has opened a database, a process shares one with nobody. */
  private lastIdentity: string = randomUUID();
  private failure: { error: Error; until: number } | undefined;

  constructor(
    private readonly settings: FileSettings,
    private readonly globals: GlobalSettings,
    private readonly clock: Clock,
    private readonly reporter: Reporter,
  ) {
    this.maxSize = settings.maxSize;
    this.calendar = new Calendar(clock);
  }

  get identity(): string {
    this.tryToOpen();
    return this.lastIdentity;
  }

  get isVacant(): boolean {
    return this.site?.isVacant ?? false;
  }

  tryToOpen(): void {
    try {
      this.use(() => undefined);
    } catch {
      // The next read or write gets the same error, and the engine reports that.
    }
  }

  use<T>(work: (database: Database) => T): T {
    const database = this.current();
    try {
      return work(database);
    } catch (error) {
      throw this.fail(error, true);
    } finally {
      this.database?.endRead();
    }
  }

  release(): void {
    this.close();
    this.failure = { error: new Error('the application has stopped'), until: Infinity };
  }

  private current(): Database {
    if (this.failure && this.clock.now() < this.failure.until) throw this.failure.error;
    this.failure = undefined;
    try {
      const site = (this.site ??= new Site(directoryOf(this.settings, this.globals.namespace)));
      try {
        const database = this.reach(site);
        const objection = this.objectionTo(database);
        if (!objection) return database;
        this.discard(objection);
      } catch (error) {
        if (!(error instanceof Damage)) throw error;
        this.discard('it is damaged, or another program wrote it');
      }
      return this.reach(site);
    } catch (error) {
      throw this.fail(error, false);
    }
  }

  private reach(site: Site): Database {
    if (this.database?.isCurrent()) return this.database;
    this.close();
    this.database = site.open();
    this.lastIdentity = site.identityOf(this.database);
    return this.database;
  }

  private objectionTo(database: Database): string | undefined {
    // LMDB never gives pages back.
    if (database.seen.size > this.maxSize) return 'it is larger than file.maxSize';
    return this.calendar.isSetBack(database.snapshot.state.latest)
      ? 'the date was set back, so the age of its entries is not known'
      : undefined;
  }

  private discard(reason: string): void {
    this.close();
    this.site?.discard();
    this.reporter.warn('FILE_DISCARDED', `The file layer's database was emptied: ${reason}.`);
  }

  private fail(cause: unknown, mustDiscard: boolean): Error {
    // The system's own message has the path, which is a configuration value.
    const { code, syscall, message } = cause as NodeJS.ErrnoException;
    const reason = syscall ? `${syscall} gave ${code}` : message;
    const error = new Error(
      `${reason}. Check that file.directory is a folder that this user can write to, with room on its disk.`,
    );
    this.failure = { error, until: this.clock.now() + RETRY_AFTER };
    try {
      if (mustDiscard) this.discard('it could not be read or changed');
    } catch {
      // The engine retries the invalidations that have failed, and does not read their keys meanwhile.
    }
    this.close();
    return error;
  }

  private close(): void {
    this.database?.close();
    this.database = undefined;
  }
}
