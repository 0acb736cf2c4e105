import { startRedis } from '@cacheweave/harness/src/redis';
import { fork, type ChildProcess } from 'node:child_process';
import { join } from 'node:path';
import { SCENARIOS } from './scenarios';
import type { Answer, Order } from './worker';

export interface Timing {
  readonly title: string;
  /** The median of the rounds, by library. */
  readonly nanos: ReadonlyMap<string, number>;
  /** The median of the rounds' ratios of our time to the baseline's. */
  readonly ratio: { readonly to: string; readonly value: number } | undefined;
}

export function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN;
}

function ask(worker: ChildProcess, order: Order): Promise<number | null> {
  return new Promise((resolve, reject) => {
    const onExit = () => reject(new Error(`A worker ended during ${order.scenario}`));
    worker.once('exit', onExit).once('message', (answer: Answer) => {
      worker.off('exit', onExit);
      if ('error' in answer) reject(new Error(answer.error));
      else resolve(answer.nanos);
    });
    worker.send(order);
  });
}

/** One process for each library, all in one run. They take turns, round by round, so that drift hits all alike. */
export async function measureSpeed(
  scenarios: readonly string[],
  libraries: readonly string[],
  rounds: number,
  millis: number,
): Promise<Timing[]> {
  const { uri } = await startRedis();
  const workers = libraries.map((name) => ({ name, child: fork(join(__dirname, 'worker.ts'), [name, uri]) }));
  const timings: Timing[] = [];
  try {
    for (const scenario of scenarios) {
      const { title, baseline = '' } = SCENARIOS[scenario]!;
      process.stderr.write(`${title} `);
      const samples = new Map<string, number[]>();
      for (let round = 0; round < rounds; round++) {
        for (const { name, child } of round % 2 ? workers.toReversed() : workers) {
          const nanos = round > 0 && !samples.has(name) ? null : await ask(child, { scenario, millis });
          if (nanos !== null) samples.set(name, [...(samples.get(name) ?? []), nanos]);
        }
        process.stderr.write('.');
      }
      process.stderr.write('\n');
      const [ours, theirs] = [samples.get('cacheweave'), samples.get(baseline)];
      const ratio = ours &&
        theirs && { to: baseline, value: median(ours.map((nanos, round) => nanos / theirs[round]!)) };
      timings.push({ title, nanos: new Map([...samples].map(([name, all]) => [name, median(all)])), ratio });
    }
  } finally {
    for (const { child } of workers) child.kill();
  }
  return timings;
}
