import type { Consistency } from '@cacheweave/core';
import { simulate } from '../src/simulation/schedule';

/** `SEEDS=17` replays one schedule, and `SEEDS=1-50000` runs many. */
export function describeSchedules(consistency: Consistency): void {
  const [first = 1, last = first] = (process.env.SEEDS ?? '1-1000').split('-').map(Number);

  test(`${consistency} keeps its guarantees in schedules ${first} to ${last}`, async () => {
    const [faults, totals] = [new Set<string>(), { reads: 0, loads: 0 }];
    for (let seed = first; seed <= last; seed++) {
      const outcome = await simulate(seed, consistency).catch((error) =>
        Promise.reject(new Error(`SEEDS=${seed}: ${error.stack}`)),
      );
      if (outcome.violation)
        throw new Error(`SEEDS=${seed} (${outcome.faults.join(', ')})\n${outcome.violation.message}`);
      outcome.faults.forEach((fault) => faults.add(fault));
      totals.reads += outcome.history.filter(({ kind }) => kind === 'read').length;
      totals.loads += outcome.loads;
    }
    // A cache that always misses would pass too, and so would schedules without faults.
    expect(totals.loads).toBeLessThanOrEqual(totals.reads * (process.env.SEEDS ? 1 : 0.4));
    if (!process.env.SEEDS) expect(faults.size).toBe(9);
  }, 3_600_000);

  test(`a seed of ${consistency} replays exactly`, async () => {
    for (const seed of [3, 4, 5, 6])
      expect(await simulate(seed, consistency)).toEqual(await simulate(seed, consistency));
  });
}
