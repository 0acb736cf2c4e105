/*
 * Decorators write notes here and do nothing else. Legacy decorators are handed the class or its prototype.
 * Standard method decorators are handed only `context.metadata`, which the class later holds under
 * `Symbol.metadata`, so a class's notes are looked up under both.
 */
import 'reflect-metadata';
import { CacheweaveError } from '@cacheweave/config';
import type { AspectUse } from './aspect';
import type { Claim } from './claims';
import type { ComponentKind } from './recipe';
import { lineage, type Class, type Token } from './tokens';

// Compilers create `context.metadata` only where this symbol exists, and Node does not define it yet.
(Symbol as { metadata?: symbol }).metadata ??= Symbol.for('Symbol.metadata');

export interface ParameterNotes {
  inject?: { claim: Claim };
  tags: Class[];
}

/** What the decorators said about one class or one method. */
export interface Notes {
  applicationName?: string;
  module?: { modules?: readonly Class[]; components?: readonly Class[] };
  component?: { provides?: Token; inject?: readonly Claim[] };
  kind?: ComponentKind;
  factory?: { token: Token; inject?: readonly Claim[]; release?: (instance: never) => unknown };
  isDefault?: true;
  isRoot?: true;
  profiles?: readonly string[];
  readonly tags: Class[];
  readonly parameters: Map<number, ParameterNotes>;
  /** Top first, as written. */
  readonly aspects: AspectUse[];
  /** The method as its lowest aspect saw it. */
  seen?: unknown;
  /** Whether a decorator above that one replaced it. */
  isWrapped?: boolean;
}

export type Placement = 'class' | 'method' | 'parameter';

const CLASS = Symbol('class');
const byOwner = new WeakMap<object, Map<string | symbol, Notes>>();

function blank(): Notes {
  return { tags: [], parameters: new Map(), aspects: [] };
}

function open(owner: object, member: string | symbol): Notes {
  const members = byOwner.get(owner) ?? new Map<string | symbol, Notes>();
  const notes = members.get(member) ?? blank();
  byOwner.set(owner, members.set(member, notes));
  return notes;
}

/** The class's own notes; a subclass inherits none. */
export function classNotes(type: Class): Readonly<Notes> {
  return byOwner.get(type)?.get(CLASS) ?? blank();
}

/** The notes on the methods that the class itself declares. */
export function methodNotes(type: Class, given?: object): [string | symbol, Notes][] {
  const metadata = given ?? (Object.hasOwn(type, Symbol.metadata) ? type[Symbol.metadata] : null);
  const entries = [...(byOwner.get(type) ?? []), ...((metadata && byOwner.get(metadata)) ?? [])];
  return entries.filter(([member]) => member !== CLASS);
}

/**
 * Looks once, as early as it can: a class decorator runs after the methods' decorators, and before a test or a
 * profiler patches the prototype.
 */
export function noteWrappers(type: Class, metadata?: object): void {
  for (const owner of lineage(type)) {
    for (const [key, notes] of methodNotes(owner, owner === type ? metadata : undefined)) {
      if (notes.seen)
        notes.isWrapped ??= Object.getOwnPropertyDescriptor(owner.prototype, key)?.value !== notes.seen;
    }
  }
}

/** Makes a decorator for both standards. `write` gets the parameter's notes where one is decorated. */
export function recorder(
  name: string,
  allowed: readonly Placement[],
  write: (notes: Notes, parameter: ParameterNotes | undefined, method: unknown) => void,
): (target: object, context?: unknown, detail?: unknown) => void {
  return (target, context, detail) => {
    const { placement, owner, member } = identify(target, context, detail);
    if (!placement || !allowed.includes(placement)) {
      const where = allowed.map((each) => (each === 'method' ? 'an instance method' : `a ${each}`));
      throw new CacheweaveError({
        code: 'DECORATOR_MISPLACED',
        message: `@${name} cannot stand on ${member === CLASS ? 'this class' : String(member)}.`,
        fix: `put it on ${where.join(' or ')}. Fields, accessors, static and #private members are not supported.`,
      });
    }
    if (!owner) {
      const message = `@${name} on ${String(member)} got no decorator metadata from the compiler.`;
      const fix = 'use TypeScript 5.2 or later, or turn experimentalDecorators on.';
      throw new CacheweaveError({ code: 'METADATA_MISSING', message, fix });
    }
    const notes = open(owner, member);
    if (typeof detail === 'number' && !notes.parameters.has(detail))
      notes.parameters.set(detail, { tags: [] });
    const method: unknown =
      typeof context === 'object' ? target : (detail as PropertyDescriptor | undefined)?.value;
    write(notes, notes.parameters.get(detail as number), method);
    if (placement === 'class')
      noteWrappers(target as Class, (context as DecoratorContext | undefined)?.metadata);
  };
}

interface Target {
  placement: Placement | undefined;
  owner: object | undefined;
  member: string | symbol;
}

function identify(target: object, context: unknown, detail: unknown): Target {
  if (context && typeof context === 'object') {
    const standard = context as DecoratorContext;
    if (standard.kind === 'class') return { placement: 'class', owner: target, member: CLASS };
    const isMethod = standard.kind === 'method' && !standard.static && !standard.private;
    return { placement: isMethod ? 'method' : undefined, owner: standard.metadata, member: standard.name };
  }
  const isParameter = typeof detail === 'number';
  if (context === undefined)
    return { placement: isParameter ? 'parameter' : 'class', owner: target, member: CLASS };
  const isMethod = typeof (detail as PropertyDescriptor | undefined)?.value === 'function';
  const placement = isParameter ? 'parameter' : isMethod ? 'method' : undefined;
  const isStatic = typeof target === 'function';
  return {
    placement: isStatic ? undefined : placement,
    owner: target.constructor,
    member: context as string,
  };
}
