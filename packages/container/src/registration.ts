import type { Problem } from '@cacheweave/config';
import { classNotes, methodNotes, type Notes } from './notes';
import { BREAK_THE_IMPORT_CYCLE } from './parameters';
import { Override, Rank, classProvider, factoryProvider, isComponent, type Provider } from './provider';
import { isToken, lineage, nameOf, type Class } from './tokens';

export interface Registration {
  readonly provider: Provider;
  readonly isRoot: boolean;
  /** The profiles that it is kept to, where the current one is not among them. */
  readonly onlyIn: readonly string[] | undefined;
}

interface Scope {
  readonly rank: Rank;
  readonly onlyIn: readonly string[] | undefined;
}

export function excludedBy(
  { profiles }: Readonly<Notes>,
  profile: string | undefined,
): readonly string[] | undefined {
  return profiles?.includes(profile as string) ? undefined : profiles;
}

export function undefinedAtDecoration(what: string): Problem {
  return {
    code: 'CIRCULAR_IMPORT',
    message: `${what} is undefined, which happens when two files import each other.`,
    fix: BREAK_THE_IMPORT_CYCLE,
  };
}

/** Walks an application's modules and lists every provider in them, once each. */
export class Registrar {
  /** By class, or by module and method. What is listed twice counts once, at its strongest. */
  private readonly found = new Map<unknown, Map<unknown, Registration>>();
  private readonly visited = new Map<Class, Scope>();

  constructor(
    private readonly profile: string | undefined,
    private readonly report: (problem: Problem) => void,
  ) {}

  register(application: Class, overrides: readonly (Override | Class)[]): Registration[] {
    this.module(application, { rank: Rank.Listed, onlyIn: undefined }, true);
    const scope = { rank: Rank.Override, onlyIn: undefined };
    overrides.forEach((entry, index) => {
      if (entry instanceof Override) this.add(entry, null, entry.provider, true, undefined);
      else if (typeof entry === 'function' && classNotes(entry).module) this.module(entry, scope, true);
      else this.component(entry, `Entry ${index + 1} of overrides`, scope, true);
    });
    return [...this.found.values()].flatMap((members) => [...members.values()]);
  }

  private module(type: Class, outer: Scope, listsRoots: boolean): void {
    const notes = classNotes(type);
    const scope = { ...outer, onlyIn: outer.onlyIn ?? excludedBy(notes, this.profile) };
    const earlier = this.visited.get(type);
    if (earlier && (!earlier.onlyIn || scope.onlyIn)) return;
    this.visited.set(type, scope);
    if (type.length > 0) {
      const message = `The constructor of ${nameOf(type)} has parameters, and a module's gets none.`;
      this.report({ code: 'INVALID_DECLARATION', message, fix: 'make them parameters of its factories.' });
    }
    for (const owner of lineage(type).reverse()) {
      const { modules = [], components = [] } = classNotes(owner).module ?? {};
      modules.forEach((inner, index) => {
        const place = `Entry ${index + 1} of the modules of ${nameOf(owner)}`;
        // Only the override itself outranks the application, not the modules that it happens to use.
        if (typeof inner === 'function' && classNotes(inner).module)
          this.module(inner, { ...scope, rank: Rank.Listed }, false);
        else this.refuse(inner, place, 'a module', 'add @Module() to it, or list it under components.');
      });
      components.forEach((inner, index) => {
        this.component(inner, `Entry ${index + 1} of the components of ${nameOf(owner)}`, scope, listsRoots);
      });
    }
    this.factories(type, scope);
  }

  private factories(module: Class, scope: Scope): void {
    let made: object | undefined;
    const instance = () => (made ??= new (module as new () => object)());
    const methods = lineage(module)
      .reverse()
      .flatMap((owner) => methodNotes(owner).map(([key, notes]) => [key, { owner, notes }] as const));
    for (const [key, { owner, notes }] of new Map(methods)) {
      if (notes.factory) {
        const provider = factoryProvider({ module, owner, key, notes, instance }, scope.rank);
        const isRoot = notes.isRoot ?? scope.rank === Rank.Override;
        this.add(module, key, provider, isRoot, scope.onlyIn ?? excludedBy(notes, this.profile));
      } else {
        const message = `${nameOf(module)}.${String(key)}() is decorated, but does not say what it provides.`;
        this.report({ code: 'INVALID_DECLARATION', message, fix: 'add @Provides(Token) to it.' });
      }
    }
  }

  private component(type: Class, place: string, scope: Scope, isListedRoot: boolean): void {
    if (typeof type !== 'function' || !isComponent(type)) {
      return this.refuse(type, place, 'a component', 'add @Component() to it, or list it under modules.');
    }
    const notes = classNotes(type);
    const onlyIn = scope.onlyIn ?? excludedBy(notes, this.profile);
    this.add(type, null, classProvider(type, scope.rank), notes.isRoot ?? isListedRoot, onlyIn);
  }

  private add(
    owner: unknown,
    key: unknown,
    provider: Provider,
    isRoot: boolean,
    onlyIn: Scope['onlyIn'],
  ): void {
    if (![...provider.tokens, ...provider.tags].every(isToken)) {
      return this.report(undefinedAtDecoration(`The token or a tag of ${provider.name}`));
    }
    const members = this.found.get(owner) ?? new Map<unknown, Registration>();
    const earlier = members.get(key);
    if (earlier && onlyIn) return;
    const wasRoot = earlier !== undefined && earlier.isRoot && !earlier.onlyIn;
    this.found.set(owner, members.set(key, { provider, isRoot: isRoot || wasRoot, onlyIn }));
  }

  private refuse(entry: unknown, place: string, kind: string, fix: string): void {
    const message = `${place}, ${nameOf(entry)}, is not ${kind}.`;
    this.report(
      entry === undefined ? undefinedAtDecoration(place) : { code: 'INVALID_DECLARATION', message, fix },
    );
  }
}
