/* Runs every kind of read and write on three nodes over a real store, on the real clock, and checks the history. */
import {
  App,
  Logger,
  override,
  start,
  type Application,
  type Class,
  type Consistency,
} from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { RedisCacheModule } from '@cacheweave/redis';
import { checkHistory, type Call } from '@cacheweave/testing';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Dice } from './dice';
import { workload, type Item, type Shape, type Source } from './workload';

const KEYS = ['a', 'b', 'c', 'd', 'e', 'f'];
const MAX_STALENESS = 300;
/** The fourth guarantee. */
const RETRY_BOUND = 2000;

export interface StoreRun {
  readonly modules: Class[];
  /** The shared layers, top first. */
  readonly stores: string[];
  readonly layout: Shape['layout'];
  readonly consistency: Consistency;
  readonly seed: number;
  /** The sections that reach the stores, for node 0, 1 or 2. */
  config(node: number): object;
  /** Comes in the middle of the run, and resolves once it is over. Writes near it bind the other nodes from 2 s later. */
  fault?(): Promise<unknown>;
}

/** Gives the first violation, or nothing; and the share of reads that ran no load, which shows that the cache was in use. */
export async function runOnStore({ modules, stores, layout, consistency, seed, config, fault }: StoreRun) {
  const dice = new Dice(seed);
  const work = workload(
    { consistency, layout, stores, hasTags: seed % 2 === 1, hasVersions: seed % 3 === 0 },
    'a',
  );
  @App({
    name: randomUUID(),
    modules: [MemoryCacheModule, RedisCacheModule, ...modules],
    components: work.components,
  })
  class Node {}
  const overrides = [override(Logger, { info() {}, warn() {}, error() {} })];
  const apps: Application[] = [];
  const [table, history, counts] = [new Map<string, number>(), [] as Call[], { reads: 0, hits: 0 }];
  const unguarded = new Set<Call>();
  const dawdle = () => sleep(dice.between(0, dice.pick([1, 1, 5, 30])));

  async function call(node: number, kind: 'read' | 'write', key: string): Promise<void> {
    const { narrow, wide, direct, directWide } = work.writes;
    const writes = dice.chance(0.2) ? [...wide, ...directWide] : [...narrow, ...direct];
    const operation = dice.pick(kind === 'read' ? work.reads : writes);
    const record = {
      kind,
      node: `node${node}`,
      key,
      start: performance.now(),
      end: 0,
      value: undefined as number | undefined,
    };
    let isLoad = false;
    const touch = async (key: string, step: () => unknown) => {
      await dawdle();
      step();
      const item = { key, version: table.get(key) ?? 0 };
      await dawdle();
      return item;
    };
    const source: Source = {
      read: (key) => touch(key, () => (isLoad = true)),
      write: (key) => touch(key, () => table.set(key, (record.value = (table.get(key) ?? 0) + 1))),
    };
    const result = await operation(apps[node]!, key, source).catch(() => undefined);
    record.end = performance.now();
    if (kind === 'read')
      Object.assign(counts, { reads: counts.reads + 1, hits: counts.hits + Number(!isLoad) });
    if (kind === 'read') record.value = (result as Item | undefined)?.version;
    if ([...direct, ...directWide].includes(operation)) unguarded.add(record);
    history.push(record);
  }

  let outage = [Infinity, Infinity] as [number, number];
  let phase = 'writing';
  try {
    for (let node = 0; node < 3; node++) {
      const settings = { ...work.config, 'cacheweave.maxStaleness': `${MAX_STALENESS}ms`, ...config(node) };
      apps.push(await start(Node, { config: settings, configDir: __dirname, env: {}, overrides }));
    }
    const loop = async (node: number, kind: 'read' | 'write', pause: number) => {
      for (; kind === 'read' ? phase !== 'over' : phase === 'writing'; await sleep(dice.between(0, pause)))
        await call(node, kind, dice.pick(KEYS));
    };
    const loops = apps.flatMap((_, node) => [
      loop(node, 'read', 6),
      loop(node, 'read', 6),
      loop(node, 'write', 150),
    ]);
    await sleep(600);
    if (fault) outage = [performance.now(), await fault().then(() => performance.now())];
    await sleep(600);
    phase = 'reading';
    await sleep(2 * MAX_STALENESS + (fault ? RETRY_BOUND : 0));
    phase = 'over';
    await Promise.all(loops);
  } finally {
    phase = 'over';
    await Promise.all(apps.map((app) => app.stop()));
  }
  const calls = history.map((each): Call => {
    if (each.kind === 'write' && each.end >= outage[0] && each.start <= outage[1] + RETRY_BOUND / 2)
      return { ...each, settled: outage[1] + RETRY_BOUND };
    return unguarded.has(each) ? { ...each, settled: each.end } : each;
  });
  return {
    violation: checkHistory(calls, { consistency, maxStaleness: MAX_STALENESS })?.message,
    hitRatio: counts.hits / counts.reads,
  };
}
