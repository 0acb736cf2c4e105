// npm run chaos [-- --seconds 60 --topology cluster --mode strict --seed 1 --sabotage]
import { parseArgs } from 'node:util';
import { cleanUp } from '../cleanup';
import { TOPOLOGIES, runChaos, type Plan } from './run';

/** A cache that hardly hits cannot be stale, so such a run proves nothing. */
const LEAST_HIT_RATIO = 0.5;
const LONGEST_RUN = 3600;

function readPlans(): Plan[] {
  const text = { type: 'string' } as const;
  const { values } = parseArgs({
    options: { seconds: text, topology: text, mode: text, seed: text, sabotage: { type: 'boolean' } },
  });
  const [seconds, seed] = [Number(values.seconds ?? 60), Number(values.seed ?? 1)];
  const plans = (['bounded', 'strict'] as const)
    .flatMap((consistency) =>
      (Object.keys(TOPOLOGIES) as Plan['topology'][]).map((topology) => ({
        consistency,
        topology,
        seconds,
        isSabotaged: values.sabotage ?? false,
      })),
    )
    .map((plan, index) => ({ ...plan, seed: seed * 10 + index }))
    .filter(
      ({ consistency, topology }) =>
        (values.mode ?? consistency) === consistency && (values.topology ?? topology) === topology,
    );
  if (plans.length > 0 && seconds >= 0 && seconds <= LONGEST_RUN && Number.isInteger(seed)) return plans;
  throw new Error(
    `Use --seconds 0 to ${LONGEST_RUN}, --topology ${Object.keys(TOPOLOGIES).join('|')}, --mode bounded|strict, and a whole --seed.`,
  );
}

async function main(): Promise<void> {
  for (const plan of readPlans()) {
    process.stdout.write(`${plan.consistency.padEnd(8)}${plan.topology.padEnd(11)}`);
    const { operations, writes, excused, deferred, hitRatio, faults, violation } =
      await runChaos(plan).finally(cleanUp);
    const verdict = violation ? 'VIOLATION' : hitRatio < LEAST_HIT_RATIO ? 'TOO FEW HITS' : 'no violation';
    console.log(
      `${operations} calls, ${writes} writes (${excused} excused, ${deferred} deferred), ${faults.length} faults, ${(100 * hitRatio).toFixed(1)}% hits: ${verdict}`,
    );
    if (violation) {
      console.log(violation.message);
      for (const { kind, node = '', start, end } of faults)
        console.log(`  ${start.toFixed(1)} to ${end.toFixed(1)} ms  ${kind} ${node}`);
    }
    if (verdict !== 'no violation') process.exitCode = 1;
  }
}

main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
