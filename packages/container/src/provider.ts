import { QualifiedClaim, describeClaim, type Claim } from './claims';
import { classNotes, type Notes } from './notes';
import { constructorClaims, factoryClaims } from './parameters';
import type { PlanContext, Recipe } from './recipe';
import { nameOf, type Class, type Token } from './tokens';

/** Of the providers that match a claim, those of the highest rank are its candidates. */
export enum Rank {
  Default,
  Unlisted,
  Parent,
  Listed,
  Override,
}

/** One way to get a component. */
export interface Provider {
  readonly name: string;
  readonly tokens: readonly Token[];
  readonly tags: readonly Class[];
  readonly rank: Rank;
  /** The class that is expected, whose aspects can be checked before the instance exists. */
  readonly type?: Class | undefined;
  readonly section?: string | undefined;
  /** Made by someone else: it is not woven, initialised or released. */
  readonly isBorrowed?: true;
  /** A factory's result is awaited; a class's instance is not, even if it has a `then`. */
  readonly isFactory?: true;
  readonly release?: ((instance: never) => unknown) | undefined;
  plan(context: PlanContext): Recipe | undefined;
}

/** A ready-made value that takes a component's place, made by {@link override}. */
export class Override {
  declare private readonly nominal: never;
  /** @internal */
  readonly provider: Provider;

  /** @internal */
  constructor(provider: Provider) {
    this.provider = provider;
  }
}

/** For `start({ overrides })`: `value` is used as it is, and is neither woven, initialised nor released. */
export function override<T>(claim: Claim<T>, value: NoInfer<T>): Override {
  const target = new QualifiedClaim(claim);
  return new Override(
    borrowedProvider(`the override of ${describeClaim(target)}`, target, Rank.Override, () => value),
  );
}

export function borrowedProvider(name: string, claim: Claim, rank: Rank, create: () => unknown): Provider {
  const { token, tags } = new QualifiedClaim(claim);
  return { name, tokens: [token], tags, rank, isBorrowed: true, plan: () => ({ inject: [], create }) };
}

export function isComponent(type: Class): boolean {
  const { component, kind, isDefault, isRoot } = classNotes(type);
  return Boolean(component ?? kind ?? isDefault ?? isRoot);
}

function rankOf(notes: Readonly<Notes>, rank: Rank): Rank {
  return notes.isDefault && rank !== Rank.Override ? Rank.Default : rank;
}

export function classProvider(type: Class, rank: Rank): Provider {
  const notes = classNotes(type);
  const { component = {}, kind, tags } = notes;
  const construct = type as unknown as new (...args: unknown[]) => object;
  return {
    name: nameOf(type),
    tokens:
      'provides' in component && component.provides !== type ? [component.provides as Token, type] : [type],
    tags,
    rank: rankOf(notes, rank),
    type,
    section: kind?.section,
    plan: (context) =>
      kind
        ? kind.plan(construct, context)
        : {
            inject: constructorClaims(type, (problem) => context.report(problem)),
            create: (...dependencies) => new construct(...dependencies),
          },
  };
}

export interface FactoryMethod {
  readonly module: Class;
  /** The module's class, or the parent that declares the method. */
  readonly owner: Class;
  readonly key: string | symbol;
  readonly notes: Readonly<Notes>;
  instance(): object;
}

export function factoryProvider(method: FactoryMethod, rank: Rank): Provider {
  const { module, owner, key, notes } = method;
  const token = notes.factory?.token as Token;
  const name = `${nameOf(module)}.${String(key)}()`;
  return {
    name,
    tokens: [token],
    tags: notes.tags,
    rank: rankOf(notes, rank),
    type: typeof token === 'function' ? token : undefined,
    isFactory: true,
    release: notes.factory?.release,
    plan: (context) => ({
      inject: factoryClaims(name, owner, key, notes, (problem) => context.report(problem)),
      create(...dependencies) {
        const instance = method.instance();
        return Reflect.apply(Reflect.get(instance, key) as () => unknown, instance, dependencies) as unknown;
      },
    }),
  };
}
