/* The process of one library. It times one round of a scenario for each message that it gets. */
import type { Job } from './jobs';
import { loadLibrary } from './libraries';
import { SCENARIOS } from './scenarios';

export interface Order {
  readonly scenario: string;
  readonly millis: number;
}

/** Nanoseconds for each call, or `null` where the library has no part in the scenario. */
export type Answer = { readonly nanos: number | null } | { readonly error: string };

/** A multiple of every number of callers. */
const UNIT = 64;

const [name = '', uri = ''] = process.argv.slice(2);
const subject = { name, uri, library: loadLibrary(name) };
const jobs = new Map<string, { job: Job | undefined; count: number }>();

async function time(job: Job, count: number): Promise<number> {
  const started = performance.now();
  await job(count);
  return performance.now() - started;
}

/** The first round of a scenario also warms it up, and finds how many calls fill a round. */
async function round({ scenario, millis }: Order): Promise<number | null> {
  let known = jobs.get(scenario);
  if (!known) {
    jobs.set(scenario, (known = { job: await SCENARIOS[scenario]?.prepare(subject), count: UNIT }));
    for (let warm = 0; known.job && warm < 3;) {
      const took = await time(known.job, known.count);
      if (took > millis / 2) warm++;
      known.count = UNIT * Math.ceil((known.count * Math.min(millis / took, 4)) / UNIT);
    }
  }
  // Heartbeats and other timers get their turn between rounds, as they would between requests.
  await new Promise((resolve) => setTimeout(resolve, 5));
  return known.job ? ((await time(known.job, known.count)) * 1e6) / known.count : null;
}

process.on('disconnect', () => process.exit());
process.on('message', (order: Order) => {
  void round(order)
    .then(
      (nanos): Answer => ({ nanos }),
      (error: Error) => ({ error: error.stack ?? error.message }),
    )
    .then((answer) => process.send?.(answer));
});
