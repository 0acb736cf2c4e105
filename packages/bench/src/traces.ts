import { Dice } from '@cacheweave/harness/src/dice';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { zipf } from './keys';

export interface Trace {
  readonly name: string;
  readonly keys: Int32Array;
  readonly sizes: readonly number[];
}

const LENGTH = 500_000;
const SUFFIX = /\.i32(\.gz)?$/i;
const LARGEST_TRACE = 1 << 30;

/** One for each way in which traffic can favour frequency or recency. */
export function generatedTraces(): Trace[] {
  const dice = new Dice(2);
  const [popular, steep] = [zipf(100_000, 0.9), zipf(20_000, 1)];
  const sliding = (step: number) => (step >> 4) + Math.floor(dice.next() * 4000);
  const makers: Record<string, (step: number) => number> = {
    skewed: popular,
    'skewed, with scans': (step) => (step % 50_000 < 15_000 ? 1e6 + step : popular()),
    'shifting favourites': (step) => steep() + 20_000 * Math.floor(step / 50_000),
    'newest are hottest': (step) => (step >> 3) - steep(),
    'sliding window': sliding,
    loop: (step) => step % 8000,
    'sliding, loop, sliding': (step) =>
      Math.floor((3 * step) / LENGTH) === 1 ? 1e6 + (step % 8000) : sliding(step),
  };
  return Object.entries(makers).map(([name, make]) => ({
    name,
    keys: Int32Array.from({ length: LENGTH }, (_, step) => make(step)),
    sizes: [1000, 5000],
  }));
}

/** `sizes` is like `web=300,1200;db=500`. A trace that it leaves out is run at 1%, 5% and 20% of its distinct keys. */
export function readTraces(folder: string, sizes = ''): Trace[] {
  const files = readdirSync(folder)
    .filter((file) => SUFFIX.test(file))
    .sort();
  if (files.length === 0)
    throw new Error(
      `${folder} has no traces. They are little-endian 32-bit keys, in files named *.i32 or *.i32.gz.`,
    );
  const names = files.map((file) => file.replace(SUFFIX, ''));
  const given = new Map(
    sizes
      .split(';')
      .filter(Boolean)
      .map((part) => {
        const [, name = '', list] = /^\s*(.+?)\s*=\s*([1-9]\d*(?:\s*,\s*[1-9]\d*)*)\s*$/.exec(part) ?? [];
        if (!list || !names.includes(name))
          throw new Error(`--sizes has "${part}". Write name=100,200, with one of: ${names.join(', ')}.`);
        return [name, list.split(',').map(Number)];
      }),
  );
  return files.map((file, index) => {
    const keys = readKeys(join(folder, file));
    const distinct = new Set(keys).size;
    return {
      name: names[index]!,
      keys,
      sizes: given.get(names[index]!) ?? [0.01, 0.05, 0.2].map((share) => Math.ceil(share * distinct)),
    };
  });
}

function readKeys(path: string): Int32Array {
  let bytes = readFileSync(path);
  try {
    if (/\.gz$/i.test(path)) bytes = gunzipSync(bytes, { maxOutputLength: LARGEST_TRACE });
  } catch (cause) {
    throw new Error(`${path} is not gzip, or holds more than 1 GiB.`, { cause });
  }
  if (bytes.length === 0 || bytes.length % 4 !== 0)
    throw new Error(`${path} does not hold a whole number of 32-bit keys.`);
  return Int32Array.from({ length: bytes.length / 4 }, (_, index) => bytes.readInt32LE(4 * index));
}
