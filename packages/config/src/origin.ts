import { CacheweaveError, type Problem } from './errors';
import { LIMITS } from './limits';

export interface Source {
  readonly name: string;
  /** Absent for values that were passed as an object. */
  readonly text?: string;
}

/** Where a value was written. Line and column are worked out only when something is reported. */
export interface Origin {
  readonly source: Source;
  readonly offset: number;
}

export function locate({ source, offset }: Origin): string {
  if (source.text === undefined) return source.name;
  const lines = source.text.slice(0, offset).split('\n');
  return `${source.name}:${lines.length}:${(lines.at(-1) ?? '').length + 1}`;
}

/** `message` must not quote a value: any value may be a secret. */
export function problemAt(origin: Origin | undefined, code: string, message: string, fix: string): Problem {
  return { code, message: origin ? `${locate(origin)}  ${message}` : message, fix };
}

export function failAt(origin: Origin, code: string, message: string, fix: string): never {
  throw new CacheweaveError(problemAt(origin, code, message, fix));
}

export function checkNesting(depth: number, origin: Origin): void {
  if (depth > LIMITS.nesting) {
    failAt(origin, 'CONFIG_LIMIT', `values nest more than ${LIMITS.nesting} levels deep.`, 'flatten them.');
  }
}
