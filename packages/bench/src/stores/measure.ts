/* One caller's hit, miss and write on each store alone, taking turns with the same on its bare client. */
import { App, Cache, CachePut, Cacheable, Component, LayeredCache, start } from '@cacheweave/core';
import { createRequire } from 'node:module';
import { reading, type Job, type Traffic } from '../jobs';
import type { Load, Read, Row } from '../library';
import { median } from '../speed';
import type { BareClient, StoreBench } from './store';

export const STORES = ['redis', 'postgres', 'memcached', 'file'];

const COLD: Traffic = { keys: 1_000_000, skew: 0, callers: 1, isWarm: false };
const WORK = { hit: { ...COLD, keys: 2000, isWarm: true }, miss: COLD, write: { ...COLD, keys: 2000 } };

export interface StoreTiming {
  readonly title: string;
  /** Medians of the rounds: nanoseconds for each call, and our time over the bare client's. */
  readonly ours: number;
  readonly bare: number;
  readonly ratio: number;
}

export async function measureStore(name: string, rounds: number, millis: number): Promise<StoreTiming[]> {
  const { bench } = createRequire(__filename)(`./${name}`) as { bench: StoreBench };
  const address = await bench.start();
  const client = await bench.bare(address);
  const timings: StoreTiming[] = [];
  for (const [work, traffic] of Object.entries(WORK)) {
    process.stderr.write(`${name} ${work}\n`);
    let stop = () => Promise.resolve();
    const ours = await reading(traffic, async (load) => {
      const opened = await decorated(name, bench, address, work, load);
      stop = opened.stop;
      return opened.read;
    });
    const jobs = [ours, await reading(traffic, (load) => byHand(client, work, load))];
    const count = Math.ceil((millis * 1e6) / (await nanosOf(ours, 200)));
    const samples: [number[], number[]] = [[], []];
    for (let round = -1; round < rounds; round++) {
      for (const side of round % 2 ? [1, 0] : [0, 1]) {
        const nanos = await nanosOf(jobs[side]!, Math.min(count, 20_000));
        if (round >= 0) samples[side]!.push(nanos);
      }
    }
    await stop();
    const ratio = median(samples[0].map((nanos, round) => nanos / samples[1][round]!));
    timings.push({ title: `${name} ${work}`, ours: median(samples[0]), bare: median(samples[1]), ratio });
  }
  await client.close();
  return timings;
}

async function nanosOf(job: Job, count: number): Promise<number> {
  const started = performance.now();
  await job(count);
  return ((performance.now() - started) * 1e6) / count;
}

async function decorated(layer: string, bench: StoreBench, address: string, work: string, load: Load) {
  @Cache('rows')
  class Rows extends LayeredCache<string, Row> {}
  @Component()
  class Service {
    @Cacheable(Rows)
    find(key: string): Promise<Row> {
      return load(key);
    }
    @CachePut(Rows)
    save(key: string): Promise<Row> {
      return load(key);
    }
  }
  @App({ name: `bench-${work}`, modules: [bench.module], components: [Service] })
  class Bench {}
  const app = await start(Bench, {
    config: { ...bench.config(address), rows: { layers: [layer] } },
    configDir: __dirname,
    env: {},
  });
  const service = app.get(Service);
  return {
    read: (key: string) => (work === 'write' ? service.save(key) : service.find(key)),
    stop: () => app.stop(),
  };
}

function byHand(client: BareClient, work: string, load: Load): Read {
  return async (key) => {
    const text = work === 'write' ? undefined : await client.get(`bare:${work}:${key}`);
    if (text !== undefined) return JSON.parse(text) as Row;
    const row = await load(key);
    await client.set(`bare:${work}:${key}`, JSON.stringify(row));
    return row;
  };
}
