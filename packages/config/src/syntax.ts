import { checkNesting, type Origin } from './origin';

/** What every format is parsed into, before substitutions are resolved. */
export type Syntax = Scalar | List | Block | Substitution | Concatenation;

/** Every assignment to one key, earliest first. Self-references look down this stack. */
export type Stack = readonly Syntax[];

export interface Scalar {
  readonly kind: 'scalar';
  readonly origin: Origin;
  readonly value: string | number | boolean | null;
  /** As written, so that `1.10` stays `1.10` wherever a string is wanted. */
  readonly text: string;
  /** Unquoted space between the parts of a concatenation: it counts between strings only. */
  readonly isGap?: true;
}

export interface List {
  readonly kind: 'list';
  readonly origin: Origin;
  readonly items: readonly Stack[];
}

export interface Block {
  readonly kind: 'block';
  readonly origin: Origin;
  readonly fields: Map<string, Syntax[]>;
}

export interface Substitution {
  readonly kind: 'substitution';
  readonly origin: Origin;
  readonly path: readonly string[];
  /** Where the file that holds it was included: the path is tried under this first. */
  readonly prefix: readonly string[];
  readonly optional: boolean;
}

export interface Concatenation {
  readonly kind: 'concatenation';
  readonly origin: Origin;
  readonly parts: readonly Syntax[];
}

export function scalar(origin: Origin, value: Scalar['value'], text = String(value)): Scalar {
  return { kind: 'scalar', origin, value, text };
}

export function list(origin: Origin, items: readonly Syntax[]): List {
  return { kind: 'list', origin, items: items.map((item) => [item]) };
}

export function block(origin: Origin): Block {
  return { kind: 'block', origin, fields: new Map() };
}

export function concatenate(origin: Origin, parts: readonly Syntax[]): Syntax {
  const [only] = parts;
  return only && parts.length === 1 ? only : { kind: 'concatenation', origin, parts };
}

/** Assigns `value` at `path`. It takes the origin of its key, which is where a reader looks for it. */
export function assign(target: Block, path: readonly string[], value: Syntax, origin: Origin): void {
  checkNesting(path.length, origin);
  const placed = value.kind === 'substitution' ? value : { ...value, origin };
  const nested = path.reduceRight<Syntax>(
    (inner, key) => ({ kind: 'block', origin, fields: new Map([[key, [inner]]]) }),
    placed,
  );
  mergeInto(target, nested as Block);
}

/** Adjacent blocks merge at once, which keeps stacks short. `source` must not be used afterwards. */
export function mergeInto(target: Block, source: Block): void {
  for (const [key, values] of source.fields) {
    const stack = target.fields.get(key) ?? [];
    target.fields.set(key, stack);
    for (const value of values) {
      const top = stack.at(-1);
      if (top?.kind === 'block' && value.kind === 'block') mergeInto(top, value);
      else stack.push(value);
    }
  }
}
