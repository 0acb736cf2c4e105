import { SEQUENCE_LENGTH, keysOf, sequenceOf } from './keys';
import type { Load, Read, Row } from './library';

/** Makes `count` calls, and throws if any gave a wrong answer or the cache did other work than was meant. */
export type Job = (count: number) => Promise<void>;

export interface Traffic {
  readonly keys: number;
  readonly skew: number;
  readonly callers: number;
  /** Every key is read once beforehand, and no load may follow. Otherwise most calls must load. */
  readonly isWarm: boolean;
  readonly make?: (id: string) => Row;
}

/** About 200 bytes as JSON. */
export function rowOf(id: string): Row {
  const row = {
    id,
    name: 'Ada Lovelace',
    email: 'ada@example.com',
    age: 36,
    isActive: true,
    roles: ['admin', 'editor'],
    address: { street: '12 St James Square', city: 'London' },
    score: 1815.12,
  };
  return row;
}

export async function reading(traffic: Traffic, open: (load: Load) => Read | Promise<Read>): Promise<Job> {
  const { skew, callers, isWarm, make = rowOf } = traffic;
  const keys = keysOf(traffic.keys);
  const sequence = sequenceOf(keys, skew);
  let loads = 0;
  const read = await open((id) => (loads++, Promise.resolve(make(id))));
  for (let from = 0; isWarm && from < keys.length; from += 100)
    await Promise.all(keys.slice(from, from + 100).map((key) => read(key)));
  // Some libraries store after they have answered.
  await new Promise((resolve) => setTimeout(resolve, 50));
  let position = 0;
  async function caller(count: number): Promise<void> {
    for (let i = 0; i < count; i++) {
      const key = sequence[position++ & (SEQUENCE_LENGTH - 1)]!;
      if ((await read(key))?.id !== key) throw new Error(`${key} gave a wrong answer`);
    }
  }
  return async (count) => {
    loads = 0;
    await Promise.all(Array.from({ length: callers }, () => caller(count / callers)));
    if (isWarm ? loads > 0 : loads < 0.8 * count) throw new Error(`${count} calls made ${loads} loads`);
  };
}

export const METHODS = 50;

export function methodOf(key: string): number {
  return (key.charCodeAt(key.length - 1) + 10 * key.charCodeAt(key.length - 2)) % METHODS;
}
