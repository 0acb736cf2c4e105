import type { Consistency } from '@cacheweave/core';
import { PATTERNS, type Pattern } from '../src/simulation/patterns';
import { simulate } from '../src/simulation/schedule';

/** `SEEDS=17` replays one schedule, and `SEEDS=1-50000` runs many. */
function testSchedules(
  consistency: Consistency,
  pattern: Pattern | undefined,
  seeds: string,
  loadsPerRead: number,
): void {
  const [first = 1, last = first] = (process.env.SEEDS ?? seeds).split('-').map(Number);

  test(`${consistency} keeps its guarantees ${pattern ? `with ${pattern}` : 'alone'} in schedules ${first} to ${last}`, async () => {
    const [faults, totals] = [new Set<string>(), { reads: 0, loads: 0 }];
    for (let seed = first; seed <= last; seed++) {
      const outcome = await simulate(seed, consistency, pattern).catch((error) =>
        Promise.reject(new Error(`SEEDS=${seed}: ${error.stack}`)),
      );
      if (outcome.violation)
        throw new Error(`SEEDS=${seed} (${outcome.faults.join(', ')})\n${outcome.violation.message}`);
      outcome.faults.forEach((fault) => faults.add(fault));
      totals.reads += outcome.history.filter(({ kind }) => kind === 'read').length;
      totals.loads += outcome.loads;
    }
    // A cache that always misses would pass too, and so would schedules without faults.
    expect(totals.loads).toBeLessThanOrEqual(totals.reads * (process.env.SEEDS ? 2 : loadsPerRead));
    if (!process.env.SEEDS) expect(faults.size).toBe(9);
  }, 3_600_000);
}

export function describeSchedules(consistency: Consistency): void {
  testSchedules(consistency, undefined, '1-1000', 0.4);

  test(`a seed of ${consistency} replays exactly`, async () => {
    for (const seed of [3, 4, 5, 6])
      expect(await simulate(seed, consistency)).toEqual(await simulate(seed, consistency));
  });
}

export function describePatterns(consistency: Consistency): void {
  // Warming loads without any read.
  for (const pattern of PATTERNS)
    testSchedules(consistency, pattern, '1-100', pattern === 'warming' ? 2 : 0.7);
}
