import { Deployment } from './deployment';
import type { Library } from './library';
import { RACES, type Race } from './races';
import { within } from './within';

const RACE_LIMIT_MS = 40_000;

export interface Result {
  /** A race that could not be run to its end is an `error`, and counts neither for nor against the library. */
  readonly outcome: 'right' | 'wrong' | 'error';
  readonly seen: string;
}

async function runRace(race: Race, library: Library, redisPort: number): Promise<Result> {
  const deployments: Deployment[] = [];
  const deploy = () => {
    const deployment = new Deployment(library, redisPort);
    deployments.push(deployment);
    return deployment;
  };
  try {
    const verdict = await within(RACE_LIMIT_MS, race.run(deploy));
    if (!verdict) throw new Error(`The race did not end within ${RACE_LIMIT_MS} ms.`);
    return { outcome: verdict.isRight ? 'right' : 'wrong', seen: verdict.seen };
  } catch (error) {
    console.error(`"${race.title}" could not be run on ${library.name}:`, error);
    return { outcome: 'error', seen: 'see above' };
  } finally {
    await Promise.all(deployments.map((deployment) => deployment.stop()));
  }
}

/** Gives a row for each race, with a result for each library. */
export async function runRaces(libraries: Library[], redisPort: number): Promise<Result[][]> {
  const rows: Promise<Result[]>[] = [];
  for (const [index, race] of RACES.entries()) {
    console.error(`Race ${index + 1} of ${RACES.length}: ${race.title}`);
    const row = Promise.all(libraries.map((library) => runRace(race, library, redisPort)));
    rows.push(row);
    // One at a time, because all nodes share an event loop and some races are about time.
    if (!race.isLong) await row;
  }
  console.error('Waiting for the long outage to end\n');
  return Promise.all(rows);
}
