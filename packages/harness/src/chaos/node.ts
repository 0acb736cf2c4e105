/* One process of a chaos run. It reads and writes until it is told to stop, and records every call in a file. */
import { App, Logger, override, start } from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { RedisCacheModule } from '@cacheweave/redis';
import { Redis } from 'ioredis';
import { appendFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { Dice } from '../dice';
import { workload, type Source } from '../workload';
import { HOT_KEYS, KEYS, now, type Line, type NodePlan } from './records';

const READERS = 8;
const READS_PER_BREATH = 8;

function backlogClass(): { prototype: object } {
  return createRequire(__filename)('../../../core/dist/engine/backlog').Backlog;
}

async function main({ name, seed, shape, redis, sourceUri, file, isSabotaged }: NodePlan): Promise<void> {
  const dice = new Dice(seed);
  if (isSabotaged) Object.assign(backlogClass().prototype, { retry: () => Promise.resolve() });
  const work = workload(shape, KEYS[0]!);
  const open = (part: string) => {
    @App({
      name: `chaos-${part}`,
      modules: [MemoryCacheModule, RedisCacheModule],
      components: work.components,
    })
    class Chaos {}
    const overrides = [override(Logger, { info() {}, warn() {}, error() {} })];
    return start(Chaos, { config: { ...work.config, redis }, configDir: __dirname, env: {}, overrides });
  };
  // A lost write shows only until its key is next invalidated, so most keys are seldom written, and never in bulk.
  const [hot, calm] = [await open('hot'), await open('calm')];
  const isHot = (key: string) => HOT_KEYS.has(key);
  const appOf = (key: string) => (isHot(key) ? hot : calm);
  const database = new Redis(sourceUri);
  const pickKey = () => KEYS[Math.floor(dice.next() ** 3 * KEYS.length)]!;
  const dawdle = () => sleep(dice.between(0, dice.pick([2, 2, 2, 20, 100])));
  let lines: Line[] = [];
  const flush = () => {
    if (lines.length > 0) appendFileSync(file, `${JSON.stringify(lines)}\n`);
    lines = [];
  };

  async function read(key: string): Promise<void> {
    const start = now();
    let isLoad = false;
    const source = {
      async read(key: string) {
        isLoad = true;
        const version = Number(await database.get(key));
        await dawdle();
        return { key, version };
      },
    } as unknown as Source;
    const item = await dice
      .pick(work.reads)(appOf(key), key, source)
      .catch(() => undefined);
    lines.push([isLoad ? 'miss' : 'hit', key, start, now(), item?.version ?? null]);
  }

  async function write(key: string): Promise<void> {
    const { narrow, wide, direct, directWide } = work.writes;
    const operation = dice.pick(
      isHot(key) && dice.chance(0.15) ? [...wide, ...directWide] : [...narrow, ...direct],
    );
    const isDirect = [...direct, ...directWide].includes(operation);
    const start = now();
    let version: number | null = null;
    const source = {
      async write() {
        await dawdle();
        // The source itself notes who wrote, since this process may be killed before it can.
        const script =
          "local v = redis.call('INCR', KEYS[1]); redis.call('RPUSH', 'log', cjson.encode({ARGV[1], KEYS[1], ARGV[2], v, ARGV[3]})); return v";
        version = Number(await database.eval(script, 1, key, name, start, String(isDirect)));
        await dawdle();
        return { key, version };
      },
    } as unknown as Source;
    await operation(appOf(key), key, source).catch(() => undefined);
    lines.push(['write', key, start, now(), version]);
    flush();
    await read(key);
  }

  let isRunning = true;
  process.on('SIGTERM', () => (isRunning = false));
  let isWriting = true;
  process.on('SIGUSR2', () => (isWriting = false));
  console.log('started');
  const reading = Array.from({ length: READERS }, async () => {
    for (; isRunning; await sleep(10)) for (let i = 0; i < READS_PER_BREATH; i++) await read(pickKey());
  });

  const writing = [1, 2].map(async () => {
    for (; isRunning && isWriting; await sleep(dice.between(0, 300))) await write(pickKey());
  });
  await Promise.all([...reading, ...writing]);
  for (const key of KEYS) await read(key);
  flush();
  await Promise.all([hot.stop(), calm.stop()]);
  database.disconnect();
}

void main(JSON.parse(process.argv[2]!));
