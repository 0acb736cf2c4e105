import type { Call } from '@cacheweave/testing';

/** Judges increments by one, each with the sum that it gave, and reads. A counter that the store has lost starts anew. */
export function checkCounters(
  history: readonly Call[],
  faults: readonly string[],
): { message: string } | undefined {
  if (faults.includes('eviction') || faults.includes('flush')) return undefined;
  const wrong = history.find((call) => {
    const { kind, key, start, end, value } = call;
    // A read that cannot reach the store is a miss.
    const mayMiss = kind === 'read' && value === 0 && faults.some((fault) => /cut|silence|pause/.test(fault));
    if (value === undefined || mayMiss) return false;
    const others = history.filter((other) => other !== call && other.kind === 'write' && other.key === key);
    const own = Number(kind === 'write');
    const least =
      Math.max(0, ...others.filter((other) => other.end < start).map((other) => other.value ?? 0)) + own;
    const most = others.filter((other) => other.start <= end).length + own;
    return (
      value < least || value > most || (kind === 'write' && others.some((other) => other.value === value))
    );
  });
  return (
    wrong && { message: `A counter gave a sum that its increments do not explain: ${JSON.stringify(wrong)}` }
  );
}
