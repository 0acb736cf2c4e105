/* Memory, growth and pauses. Each probe runs in a process of its own, and prints its figures as JSON. */
import { Cache, Cacheable, Clock, Component, override, type Class } from '@cacheweave/core';
import { Dice } from '@cacheweave/harness/src/dice';
import { MemoryCache } from '@cacheweave/memory';
import { setImmediate as yieldTurn, setTimeout as sleep } from 'node:timers/promises';
import { keysOf } from './keys';
import { startWith } from './libraries/cacheweave';
import { median } from './speed';

const MILLION = 1_000_000;
const VALUE = { shared: true };

function bytesInUse(): number {
  for (let i = 0; i < 3; i++) gc?.();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

async function open(settings: object, options = {}, clock = new Clock()) {
  @Cache('rows', options)
  class Rows extends MemoryCache<string, object> {}
  @Component()
  class Finder {
    @Cacheable(Rows)
    find(_key: string): object {
      return VALUE;
    }
  }
  const app = await startWith([Finder], { rows: settings }, [override(Clock, clock)]);
  const finder = app.get(Finder);
  return { cache: app.get(Rows), find: (key: string) => finder.find(key) };
}

/** Nanoseconds for a call with a key drawn evenly from `keys`. */
function timeCalls(keys: readonly string[], call: (key: string) => unknown): number {
  const dice = new Dice(1);
  const rounds = Array.from({ length: 7 }, () => {
    const sequence = Array.from({ length: MILLION / 2 }, () => dice.pick(keys));
    const started = performance.now();
    for (const key of sequence) if (call(key) !== VALUE) throw new Error(`${key} gave a wrong answer`);
    return (performance.now() - started) * 2;
  });
  return median(rounds);
}

/** A Map with first-in, first-out eviction, which is the least that a bounded cache must do. */
function bareMap(size: number): (key: string) => unknown {
  const [map, order] = [new Map<string, object>(), new Array<string>(size)];
  let next = 0;
  return (key) => {
    const found = map.get(key);
    if (found) return found;
    map.delete(order[next]!);
    map.set((order[next] = key), VALUE);
    next = (next + 1) % size;
    return VALUE;
  };
}

/** Notes the longest task, and lets time jump. */
class WatchedClock extends Clock {
  skipped = 0;
  longest = 0;

  override now(): number {
    return super.now() + this.skipped;
  }

  override schedule(delay: number, task: () => void): () => void {
    return super.schedule(Math.min(delay, 100), () => this.watch(task));
  }

  watch(task: () => unknown): void {
    const started = performance.now();
    task();
    this.longest = Math.max(this.longest, performance.now() - started);
  }
}

export const PROBES: Record<string, (seconds: number) => Promise<Record<string, number>>> = {
  async entries() {
    const keys = keysOf(3 * MILLION);
    const before = bytesInUse();
    const { cache, find } = await open({ maximumSize: MILLION });
    keys.slice(0, MILLION).forEach(find);
    const filled = bytesInUse();
    keys.forEach(find);
    const churned = bytesInUse();
    const size = cache.stats().layers.memory?.size ?? NaN;
    return {
      'Bytes for each of 1,000,000 entries, once filled': (filled - before) / size,
      'The same after 2,000,000 evictions': (churned - before) / (keys.length / 3),
    };
  },

  async empty() {
    await open({});
    await sleep(100);
    const before = bytesInUse();
    const opened = [];
    while (opened.length < 100) opened.push(await open({ maximumSize: 10 * MILLION }));
    return {
      'KiB for an application with an empty cache of maximumSize 10,000,000':
        (bytesInUse() - before) / opened.length / 1024,
    };
  },

  async growth() {
    const figures: Record<string, number> = {};
    for (const [work, keysPerSlot] of [
      ['hit', 1],
      ['call that mostly evicts', 4],
    ] as const) {
      const times = [];
      for (const size of [MILLION / 10, MILLION]) {
        const keys = keysOf(size * keysPerSlot);
        for (const call of [(await open({ maximumSize: size })).find, bareMap(size)]) {
          keys.forEach((key) => call(key));
          times.push(timeCalls(keys, call));
        }
      }
      const [ours = NaN, bare = NaN, oursLarge = NaN, bareLarge = NaN] = times;
      figures[`Growth of a ${work} from 100,000 to 1,000,000 entries`] = oursLarge / ours;
      figures[`The same for a bare Map (${work})`] = bareLarge / bare;
    }
    return figures;
  },

  async pauses() {
    const keys = keysOf(MILLION);
    const clock = new WatchedClock();
    const { cache, find } = await open({ maximumSize: MILLION }, {}, clock);
    keys.forEach(find);
    bytesInUse();
    clock.watch(() => cache.invalidateAll());
    const clear = clock.longest;
    keys.forEach(find);
    bytesInUse();
    Object.assign(clock, { longest: 0, skipped: 3_600_000 });
    while (cache.stats().layers.memory?.size) await sleep(20);
    return {
      'Milliseconds to clear 1,000,000 entries': clear,
      'Longest pause, in ms, while 1,000,000 expire at once': clock.longest,
    };
  },

  async start() {
    const types: Class[] = [];
    for (let index = 0; index < 1000; index++) {
      const inject = [types[index >> 1], types[index >> 2]].filter((type) => type !== undefined);
      if (index % 20 === 0) {
        @Cache(`cache.rows${index}`)
        class Rows extends MemoryCache<string, string> {}
        @Component({ inject })
        class Cached {
          @Cacheable(Rows)
          find(key: string): string {
            return key;
          }
        }
        types.push(Cached);
      } else {
        @Component({ inject })
        class Plain {}
        types.push(Plain);
      }
    }
    // What loading the modules left behind is not the start's to collect.
    bytesInUse();
    await sleep(100);
    const started = performance.now();
    await startWith(types, {});
    return { 'Milliseconds to start 1,000 components and 50 caches': performance.now() - started };
  },

  async soak(seconds) {
    const { cache, find } = await open(
      { maximumSize: 100_000, expireAfterWrite: '2s' },
      { tags: (key: string) => [key, `group ${key.slice(0, -2)}`] },
    );
    const samples: number[] = [];
    let serial = 0;
    for (let part = 0; part < 20; part++) {
      for (
        const end = performance.now() + (seconds * 1000) / 20;
        performance.now() < end;
        await yieldTurn()
      ) {
        for (let i = 0; i < 500; i++) find(`key ${serial++}`);
        await cache.invalidateTags(Array.from({ length: 10 }, (_, back) => `key ${serial - 50 * back}`));
      }
      samples.push(bytesInUse() / 2 ** 20);
      process.stderr.write('.');
    }
    return {
      [`Millions of tagged keys churned in ${seconds} s`]: serial / MILLION,
      'MiB in use in its second quarter, at most': Math.max(...samples.slice(5, 10)),
      'MiB in use in its last quarter, at most': Math.max(...samples.slice(15)),
    };
  },
};

if (require.main === module) {
  void PROBES[process.argv[2] ?? '']?.(Number(process.argv[3])).then((figures) =>
    console.log(JSON.stringify(figures)),
  );
}
