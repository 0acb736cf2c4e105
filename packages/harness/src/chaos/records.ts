import type { Call } from '@cacheweave/testing';
import type { Shape } from '../workload';

export const KEYS = Array.from({ length: 600 }, (_, index) => `key${index}:`);
export const HOT_KEYS = new Set(KEYS.slice(0, 30));

export interface NodePlan {
  readonly name: string;
  readonly seed: number;
  readonly shape: Shape;
  readonly redis: object;
  readonly sourceUri: string;
  readonly file: string;
  readonly isSabotaged: boolean;
}

export type Line = [
  kind: 'hit' | 'miss' | 'write',
  key: string,
  start: number,
  end: number,
  value: number | null,
];

/** A write as the source logged it. */
export type Commit = [node: string, key: string, start: string, value: number, isDirect: string];

export interface Fault {
  readonly kind: string;
  /** Without one, it concerns every node. */
  readonly node?: string;
  readonly start: number;
  readonly end: number;
}

/** The monotonic clock, which all processes of one machine share. */
export function now(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

const RETRY_BOUND = 2000;
/** A write can be acknowledged this long before a primary dies, and still be lost with it. */
const REPLICATION_LAG = 200;
const CUTS_OFF = ['cut', 'silence', 'dead sockets', 'failover', 'backplane migration'];

/** Excuses a write only where docs/consistency.md says that the guarantees end. */
export function writeCall(
  [node, key, begun, value, isDirect]: Commit,
  returned: number | undefined,
  faults: readonly Fault[],
  isStrict: boolean,
): Call {
  const start = Number(begun);
  const death = faults.find((fault) => fault.kind === 'SIGKILL' && fault.node === node)?.end ?? Infinity;
  const call = { kind: 'write', node, key, start, end: returned ?? death, value } as const;
  if (isStrict && isDirect !== 'true') return call;
  const isLost = (fault: Fault) =>
    fault.kind === 'failover' &&
    start <= fault.start + REPLICATION_LAG &&
    call.end >= fault.start - REPLICATION_LAG;
  if (!isStrict && faults.some(isLost)) return { ...call, node: 'lost in a failover', settled: Infinity };
  const outages = faults.filter(
    (fault) =>
      CUTS_OFF.includes(fault.kind) &&
      (fault.node ?? node) === node &&
      call.end >= fault.start &&
      start <= fault.end + RETRY_BOUND,
  );
  const settled = Math.max(call.end, ...outages.map(({ end }) => end + RETRY_BOUND));
  if (returned === undefined || (outages.length > 0 && death < settled))
    return { ...call, settled: Infinity };
  return outages.length > 0 || isStrict ? { ...call, settled } : call;
}
