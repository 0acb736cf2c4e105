import type { Consistency } from '@cacheweave/core';

/**
 * One call in a history. All times are milliseconds on one clock. The source must number the values of each
 * key as it takes them: 0 to begin with, and higher with each write.
 */
export interface Call {
  /** A `load` is a run of the method behind a read; it starts when that read did. */
  readonly kind: 'read' | 'write' | 'load';
  readonly node: string;
  readonly key: string;
  readonly start: number;
  /** When it returned or threw, or when its node died. */
  readonly end: number;
  /** What a read gave, or a write put in the source. Absent for a read that failed, and a write that changed nothing. */
  readonly value?: number | undefined;
  /** For a write where the guarantees end, such as one that was cut off: from when other nodes must heed it. `Infinity` for never. */
  readonly settled?: number | undefined;
}

export interface HistoryOptions {
  readonly consistency: Consistency;
  /** In milliseconds. */
  readonly maxStaleness: number;
  /** A read that takes longer breaks the guarantee about failing stores. Default: no limit. */
  readonly longestRead?: number | undefined;
}

export interface Violation {
  readonly rule:
    | 'failed read'
    | 'slow read'
    | 'invented value'
    | 'own write'
    | 'stale read'
    | 'backward read'
    | 'second load';
  /** The fewest calls that show it: one or two. */
  readonly calls: readonly Call[];
  /** Those calls, to be printed. */
  readonly message: string;
}

const EXPLANATIONS: Record<Violation['rule'], string> = {
  'failed read': 'A read failed',
  'slow read': 'A read took too long',
  'invented value': 'A read gave a value that had not been written',
  'own write': 'A node did not read its own write',
  'stale read': 'A read gave an older value than a write that it had to heed',
  'backward read': 'A read gave an older value than an earlier read',
  'second load': 'A key was loaded twice at once, with no write to explain it',
};

/**
 * Decides whether a history keeps the guarantees of a mode, and returns the earliest violation if not. A stale
 * fill, a lost put and a lost invalidation all show as a stale read, so the history should read every key again
 * at its end. Record loads only where no node and no link failed: a failure allows a second one.
 */
export function checkHistory(calls: Iterable<Call>, options: HistoryOptions): Violation | undefined {
  const byKey = new Map<string, Call[]>();
  const writes: Call[] = [];
  for (const call of calls) {
    const own = byKey.get(call.key) ?? [];
    byKey.set(call.key, own);
    own.push(call);
    if (call.kind === 'write') writes.push(call);
  }
  const found = [...byKey.values()].flatMap((own) =>
    [checkReads(own, options) ?? [], checkLoads(own, writes, options) ?? []].flat(),
  );
  const endOf = ({ calls }: Violation) => calls.at(-1)?.end ?? 0;
  return found.sort((a, b) => endOf(a) - endOf(b))[0];
}

/** Sweeps the reads of one key in order, keeping for each rule the newest call that already binds them. */
function checkReads(
  calls: readonly Call[],
  { consistency, maxStaleness, longestRead = Infinity }: HistoryOptions,
): Violation | undefined {
  const isStrict = consistency === 'strict';
  const writes = new Map(
    calls
      .filter(({ kind, value }) => kind === 'write' && value !== undefined)
      .map((write) => [write.value, write]),
  );
  const reads = calls.filter(({ kind }) => kind === 'read').sort((a, b) => a.start - b.start);
  const bonds: { from: number; scope: string; call: Call }[] = [];
  for (const call of writes.values()) {
    bonds.push({ from: call.end, scope: `on ${call.node}`, call });
    bonds.push({
      from: Math.max(call.end, call.settled ?? call.end) + (isStrict ? 0 : maxStaleness),
      scope: 'written',
      call,
    });
  }
  for (const call of isStrict ? reads : []) {
    if (call.value && writes.get(call.value)?.settled === undefined)
      bonds.push({ from: call.end, scope: 'read', call });
  }
  const pending = bonds.filter(({ from }) => from < Infinity).sort((a, b) => b.from - a.from);

  const newest = new Map<string, Call>();
  for (const read of reads) {
    for (let bond; (bond = pending.at(-1)) && bond.from < read.start; pending.pop()) {
      if ((bond.call.value ?? 0) > (newest.get(bond.scope)?.value ?? 0)) newest.set(bond.scope, bond.call);
    }
    const { value } = read;
    if (value === undefined) return violation('failed read', read);
    if (read.end - read.start > longestRead) return violation('slow read', read);
    if (value !== 0 && !((writes.get(value)?.start ?? Infinity) <= read.end))
      return violation('invented value', read);
    for (const [rule, scope] of [
      ['own write', `on ${read.node}`],
      ['stale read', 'written'],
      ['backward read', 'read'],
    ] as const) {
      const earlier = newest.get(scope);
      if (earlier && value < (earlier.value ?? 0)) return violation(rule, earlier, read);
    }
  }
  return undefined;
}

/** A write to any key counts, since one by tag or to the whole cache holds up the others' fills too. */
function checkLoads(
  calls: readonly Call[],
  writes: readonly Call[],
  { maxStaleness }: HistoryOptions,
): Violation | undefined {
  const loads = calls.filter(({ kind }) => kind === 'load').sort((a, b) => a.start - b.start);
  for (const [index, second] of loads.entries()) {
    const first = loads[index - 1];
    if (!first || second.start >= first.end) continue;
    const isExplained = writes.some(
      ({ start, end }) => start <= Math.max(first.end, second.end) && end + maxStaleness >= first.start,
    );
    if (!isExplained) return violation('second load', first, second);
  }
  return undefined;
}

function violation(rule: Violation['rule'], ...calls: Call[]): Violation {
  const lines = calls.map(({ kind, node, key, start, end, value }) => {
    const outcome = value === undefined ? '' : ` ${kind === 'write' ? '=' : '->'} ${value}`;
    return `  ${start.toFixed(1)} to ${end.toFixed(1)} ms  ${node}  ${kind} ${JSON.stringify(key)}${outcome}`;
  });
  return { rule, calls, message: [`${EXPLANATIONS[rule]}:`, ...lines].join('\n') };
}
