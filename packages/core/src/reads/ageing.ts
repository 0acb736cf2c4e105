/*
 * Reading where entries age: refreshAfterWrite, staleIfError and softTimeout. An expired value is never carried
 * along from before a load. It is looked up at the moment of serving, as a hit would be, so whatever has
 * invalidated it meanwhile has removed it.
 */
import type { Chain } from '../engine/chain';
import type { AgeingSettings } from '../engine/expiry';
import { Flight } from '../engine/flight';
import { KEY_CHANGED, checkKeys, loadValues, type Loader } from '../engine/loader';
import type { Region } from '../engine/region';
import { adopt, blankOf, topOf, type Found, type Row } from '../engine/slot';
import { findOld, oldInMemory } from './old-values';
import { Refresher } from './refresher';

type Answers = Map<Row, unknown>;

export class Ageing {
  private readonly top: Region;
  private readonly refreshAfterWrite: number;
  private readonly softTimeout: number;
  private readonly keepsExpired: boolean;
  private readonly refresher: Refresher;

  /** At least one region has ageing settings. Of a stack's, the shortest count. */
  constructor(
    regions: readonly Region[],
    private readonly chain: Chain,
  ) {
    const all = regions.flatMap(({ ageing }) => ageing ?? []);
    const shortest = (name: keyof AgeingSettings) => Math.min(...all.map((settings) => settings[name]));
    this.top = regions[0] as Region;
    this.refreshAfterWrite = shortest('refreshAfterWrite');
    this.softTimeout = shortest('softTimeout');
    this.keepsExpired = all.some(({ staleIfError }) => staleIfError > 0);
    this.refresher = Refresher.of(this.top, shortest('pauseAfterError'));
  }

  async read(rows: readonly Row[], loader: Loader): Promise<unknown[]> {
    const answers: Answers = new Map();
    const paused = rows.filter((row) => this.refresher.isPaused(row));
    if (paused.length > 0) await this.serveOld(paused, answers, (found) => this.hasExpired(found));
    const open = rows.filter((row) => !answers.has(row));
    if (open.length > 0) await this.ask(open, loader, answers);
    this.conclude(rows, loader);
    return rows.map((row) => answers.get(row));
  }

  readNow(row: Row, loader: Loader): unknown {
    const inMemory = () => (topOf(row).found = row.map(oldInMemory).find(Boolean));
    let value: unknown;
    if (this.refresher.isPaused(row) && this.hasExpired(inMemory())) value = topOf(row).found?.value;
    else {
      try {
        value = this.chain.readNow(row, loader, true);
      } catch (error) {
        if (!inMemory()) throw error;
        value = topOf(row).found?.value;
        this.refresher.pause(row);
        this.refresher.report(error);
      }
    }
    this.conclude([row], loader);
    return value;
  }

  private async ask(rows: readonly Row[], loader: Loader, answers: Answers): Promise<void> {
    const open = () => rows.filter((row) => !answers.has(row));
    const patience = this.patienceFor(rows);
    const errors: unknown[] = [];
    let hasReturned = false;
    const asked = rows.map(blankOf);
    const results = this.chain.readAll(
      asked,
      this.softTimeout < Infinity ? outlasting(loader, () => hasReturned) : loader,
    );
    const settled = Promise.all(
      rows.map(async (row, index) => {
        try {
          const value = await results[index];
          if (this.hasExpired(topOf(asked[index] as Row).found)) this.refresher.pause(row);
          else if (!topOf(asked[index] as Row).found) this.refresher.resume(row);
          if (hasReturned) return;
          answers.set(row, value);
          adopt(row, asked[index] as Row);
        } catch (error) {
          errors.push(error);
          if (error !== KEY_CHANGED) this.refresher.pause(row);
        }
      }),
    );
    if (patience < Infinity && (await this.isSlower(settled, patience))) await this.serveOld(open(), answers);
    if (open().length > 0) await settled;
    if (errors.length > 0 && errors[0] !== KEY_CHANGED) await this.serveOld(open(), answers);
    if (open().length > 0) throw errors[0];
    hasReturned = true;
    void settled.then(() => errors.length > 0 && this.refresher.report(errors[0]));
  }

  /** The time counts from the start of the load, so that those who come later do not each wait anew. */
  private patienceFor(rows: readonly Row[]): number {
    if (this.softTimeout === Infinity) return Infinity;
    const now = this.top.clock.now();
    const latest = rows.reduce(
      (time, row) => Math.max(time, Flight.joinable(row, now)?.began.time ?? now),
      -Infinity,
    );
    return latest + this.softTimeout - now;
  }

  private isSlower(work: Promise<unknown>, patience: number): Promise<boolean> | boolean {
    return (
      patience <= 0 ||
      new Promise((resolve) => {
        const cancel = this.top.clock.schedule(patience, () => resolve(true), { keepAlive: true });
        void work.then(cancel).then(() => resolve(false));
      })
    );
  }

  /** Answers rows with what any layer still has for them, top first. */
  private async serveOld(rows: readonly Row[], answers: Answers, fits = (_: Found) => true): Promise<void> {
    if (!this.keepsExpired) return;
    for (const [index, found] of (await findOld(rows)).entries()) {
      const row = rows[index] as Row;
      if (found && fits(found) && !answers.has(row)) answers.set(row, (topOf(row).found = found).value);
    }
  }

  private hasExpired(found: Found | undefined): boolean {
    return found !== undefined && this.top.clock.now() >= found.expiresAt;
  }

  private conclude(rows: readonly Row[], loader: Loader): void {
    const current = rows.filter((row) => !this.hasExpired(topOf(row).found));
    this.top.counts.staleServes += rows.length - current.length;
    if (this.refreshAfterWrite === Infinity) return;
    const agedBy = this.top.clock.now() - this.refreshAfterWrite;
    this.refresher.refresh(
      current,
      this.chain,
      outlasting(loader, () => true),
      agedBy,
    );
  }
}

/** A caller that has its answer is free to change its arguments, which the load may still be reading. */
function outlasting(loader: Loader, hasReturned: () => boolean): Loader {
  if (!loader.isUnchanged) return loader;
  const load = async (rows: readonly Row[]) => {
    const values = await loadValues(rows, loader);
    if (hasReturned()) checkKeys(rows, loader);
    return values;
  };
  return { isSingle: false, load };
}
