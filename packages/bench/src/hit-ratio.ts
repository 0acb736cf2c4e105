import { Cache, Cacheable, Component } from '@cacheweave/core';
import { MemoryCache } from '@cacheweave/memory';
import { startWith } from './libraries/cacheweave';
import type { Trace } from './traces';

export interface Cell {
  readonly trace: string;
  readonly size: number;
  /** In percent. */
  readonly lru: number;
  readonly adaptive: number;
}

@Cache('rows')
class Rows extends MemoryCache<string, number> {}

@Component()
class Finder {
  loads = 0;

  @Cacheable(Rows)
  find(_key: string): number {
    return ++this.loads;
  }
}

/** Replays a trace through a decorated method, from an empty cache. */
async function replay(keys: Int32Array, maximumSize: number, eviction: string): Promise<number> {
  const app = await startWith([Finder], { rows: { maximumSize, eviction } });
  const finder = app.get(Finder);
  for (const key of keys) finder.find(String(key));
  await app.stop();
  return 100 * (1 - finder.loads / keys.length);
}

export async function measureHitRatios(traces: readonly Trace[]): Promise<Cell[]> {
  const cells: Cell[] = [];
  for (const { name, keys, sizes } of traces) {
    process.stderr.write(`Replaying ${name}\n`);
    for (const size of sizes)
      cells.push({
        trace: name,
        size,
        lru: await replay(keys, size, 'lru'),
        adaptive: await replay(keys, size, 'adaptive'),
      });
  }
  return cells;
}
