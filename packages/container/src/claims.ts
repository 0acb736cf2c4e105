import { nameOf, type Class, type Token } from './tokens';

/** A handle on a component that stays valid when the component is refreshed. */
export interface ValueOf<T> {
  get(): T;
}

export type Wrapper = 'optional' | 'all' | 'valueOf';

/** A token with more said about it, made by `tagged`, `optional`, `all` or `valueOf`. */
export class QualifiedClaim<T = unknown> {
  declare private readonly nominal: never;
  declare readonly __type?: [T];
  /** @internal */
  readonly token: Token;
  /** @internal */
  readonly tags: readonly Class[];
  /** @internal Outermost first. */
  readonly wrappers: readonly Wrapper[];

  /** @internal */
  constructor(claim: Claim, tags: readonly Class[] = [], wrappers: readonly Wrapper[] = []) {
    const inner = claim instanceof QualifiedClaim ? claim : { token: claim, tags: [], wrappers: [] };
    this.token = inner.token;
    this.tags = [...inner.tags, ...tags];
    this.wrappers = [...wrappers, ...inner.wrappers];
  }
}

/** How a dependency is asked for. */
export type Claim<T = unknown> = Token<T> | QualifiedClaim<T>;

type Claimed<C> = C extends Class<infer T> ? T : C extends { readonly __type?: [infer T] } ? T : unknown;

/** The values that a list of claims gives. */
export type Resolved<Claims extends readonly Claim[]> = { -readonly [I in keyof Claims]: Claimed<Claims[I]> };

/** The component that has all of these tags. */
export function tagged<T>(claim: Claim<T>, ...tags: [Class, ...Class[]]): QualifiedClaim<T> {
  return new QualifiedClaim(claim, tags);
}

/** The component, or `undefined` if nothing provides it. */
export function optional<T>(claim: Claim<T>): QualifiedClaim<T | undefined> {
  return new QualifiedClaim(claim, [], ['optional']);
}

/** Every matching component, in the order of registration. Add `Tag.Any` to include tagged ones. */
export function all<T>(claim: Claim<T>): QualifiedClaim<T[]> {
  return new QualifiedClaim(claim, [], ['all']);
}

/** A handle on the component. Its holder is not rebuilt when the component is refreshed. */
export function valueOf<T>(claim: Claim<T>): QualifiedClaim<ValueOf<T>> {
  return new QualifiedClaim(claim, [], ['valueOf']);
}

/** What a claim matches, however it is wrapped. */
export interface Target {
  readonly token: Token;
  readonly tags: readonly Class[];
}

export function describeClaim({ token, tags }: Target): string {
  return nameOf(token) + (tags.length > 0 ? ` tagged ${tags.map(nameOf).join(' and ')}` : '');
}
