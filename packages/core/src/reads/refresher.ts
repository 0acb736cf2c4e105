import type { Chain } from '../engine/chain';
import type { Loader } from '../engine/loader';
import type { Region } from '../engine/region';
import { blankOf, isVetoed, topOf, type Row } from '../engine/slot';

import { reasonOf } from '../reporter';
import { inBackground } from './background';
import { Moratorium } from './moratorium';

/** No caller waits for a refresh, so nothing else would hold them back. */
const MAX_REFRESHING = 1000;
const MAX_PAUSED = 100_000;

const refreshers = new WeakMap<Region, Refresher>();

/** The loads of one cache that run in the background, and the pauses after those that fail. */
export class Refresher {
  private readonly running: Moratorium;
  private readonly pauses: Moratorium;

  private constructor(
    private readonly region: Region,
    pauseAfterError: number,
  ) {
    this.running = new Moratorium(region.clock, region.loadTimeout, MAX_REFRESHING);
    this.pauses = new Moratorium(region.clock, pauseAfterError, MAX_PAUSED);
  }

  static of(region: Region, pauseAfterError: number): Refresher {
    const refresher = refreshers.get(region) ?? new Refresher(region, pauseAfterError);
    refreshers.set(region, refresher);
    return refresher;
  }

  isPaused(row: Row): boolean {
    return this.pauses.has(idOf(row));
  }

  pause(row: Row): void {
    this.pauses.add(idOf(row));
  }

  resume(row: Row): void {
    this.pauses.delete(idOf(row));
  }

  /** For a failure that no caller is told of. */
  report(error: unknown): void {
    this.region.warn(
      'LOAD_FAILED',
      `A load failed, and the older value is served meanwhile: ${reasonOf(error)}`,
    );
  }

  /** Reloads those of the answered rows whose value was born by `agedBy`. */
  refresh(answered: readonly Row[], chain: Chain, loader: Loader, agedBy: number): void {
    const hasAged = (row: Row) => (topOf(row).found?.bornAt ?? Infinity) <= agedBy;
    const rows = answered
      .filter(
        (row) =>
          hasAged(row) && !this.isPaused(row) && !this.running.has(idOf(row)) && this.running.add(idOf(row)),
      )
      .map(blankOf);
    if (rows.length === 0) return;
    const { counts } = this.region;
    const load = (due: readonly Row[]) => ((counts.refreshes += due.length), loader.load(due));
    const settle = async (result: Promise<unknown>, row: Row) => {
      const hasFailed = await result.then(
        () => hasAged(row) || isVetoed(row),
        (error: unknown) => (this.report(error), true),
      );
      if (hasFailed) this.pause(row);
      this.running.delete(idOf(row));
    };
    const reload = () =>
      chain
        .reload(rows, { ...loader, load }, agedBy)
        .map((result, index) => settle(result, rows[index] as Row));
    inBackground(rows[0] as Row, () => Promise.all(reload())).catch((error: unknown) => this.report(error));
  }
}

function idOf(row: Row): string {
  return topOf(row).address.id;
}
