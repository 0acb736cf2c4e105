import { Dice } from '@cacheweave/harness/src/dice';

/** Draws ranks below `count`, the first most often. A `skew` of zero is uniform. */
export function zipf(count: number, skew: number, dice = new Dice(1)): () => number {
  let total = 0;
  const sums = Float64Array.from({ length: count }, (_, rank) => (total += (rank + 1) ** -skew));
  return () => {
    const point = dice.next() * total;
    let [low, high] = [0, count - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sums[middle]! < point) low = middle + 1;
      else high = middle;
    }
    return low;
  };
}

/** Flat strings, as a parser gives them. */
export function keysOf(count: number): string[] {
  return JSON.parse(JSON.stringify(Array.from({ length: count }, (_, index) => `user:${index}`))) as string[];
}

export const SEQUENCE_LENGTH = 1 << 19;

export function sequenceOf(keys: readonly string[], skew: number): string[] {
  const draw = zipf(keys.length, skew);
  return Array.from({ length: SEQUENCE_LENGTH }, () => keys[draw()]!);
}
