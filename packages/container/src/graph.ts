import { CacheweaveError, type Problem } from '@cacheweave/config';
import { misplacedWrappers, sitesOf, type AnyAspect, type Site } from './aspect';
import type { Catalog } from './catalog';
import { QualifiedClaim, type Claim, type Wrapper } from './claims';
import { ambiguousProvider, dependencyCycle, missingProvider } from './diagnosis';
import { Rank, type Provider } from './provider';
import type { PlanContext, Recipe } from './recipe';
import { undefinedAtDecoration } from './registration';
import { isToken, type Class } from './tokens';

/** A claim, and the components that answer it. */
export interface Binding {
  readonly wrappers: readonly Wrapper[];
  readonly nodes: readonly Node[];
}

/** One component of the application. */
export interface Node {
  readonly provider: Provider;
  /** What tsyringe holds its instance under. */
  readonly key: symbol;
  recipe: Recipe | undefined;
  parameters: readonly Binding[];
  /** The class for which `aspects` were planned. */
  type: Class | undefined;
  aspects: readonly { aspect: AnyAspect; site: Site<unknown>; bindings: readonly Binding[] }[];
}

export function bindingsOf({ parameters, aspects }: Node): Binding[] {
  return [...parameters, ...aspects.flatMap(({ bindings }) => bindings)];
}

/** Works out what an application needs and finds everything that is wrong with that. It creates nothing. */
export class Graph {
  readonly nodes = new Map<Provider, Node>();
  private readonly planning = new Set<Node>();

  constructor(
    private readonly about: Pick<PlanContext, 'applicationName' | 'applicationClass' | 'config'>,
    readonly catalog: Catalog,
    private readonly problems: Problem[],
  ) {}

  /** Returns the roots, or throws one error with every problem. */
  plan(guests: readonly Class[] = []): Node[] {
    const roots = this.catalog.roots().map((provider) => this.visit(provider, [this.about.applicationClass]));
    roots.push(...guests.flatMap((type) => this.visitGuest(type)));
    this.collect(() => this.problems.push(...this.about.config.findStrays(this.catalog.sections())));
    this.finish();
    return roots;
  }

  /** Checks more of a host's classes, and returns what their aspects need. Those that it refuses leave no trace. */
  admit(guests: readonly Class[]): Node[] {
    const known = this.nodes.size;
    try {
      const needed = guests.flatMap((type) => this.visitGuest(type));
      this.finish();
      return needed;
    } catch (error) {
      for (const provider of [...this.nodes.keys()].slice(known)) this.nodes.delete(provider);
      throw error;
    }
  }

  /** The node that holds the aspects of a class. */
  nodeOf(type: Class): Node | undefined {
    return [...this.nodes.values()].find((node) => node.type === type);
  }

  /** A factory may return a subclass of its token, whose aspects nothing could see until now. */
  replan(node: Node, type: Class): void {
    if (type === node.type || (node.aspects.length === 0 && sitesOf(type).length === 0)) return;
    this.planAspects(node, type, [this.about.applicationClass]);
    this.finish();
  }

  /** The providers that answer a claim. `path` ends with who asks. */
  select(claim: QualifiedClaim, path: readonly string[], report: (problem: Problem) => void): Provider[] {
    const asker = path.at(-1) ?? '';
    if (![claim.token, ...claim.tags].every(isToken)) {
      report(undefinedAtDecoration(`A dependency of ${asker}`));
      return [];
    }
    if (claim.wrappers.includes('all')) return this.catalog.all(claim);
    const best = this.catalog.best(claim);
    if (best.length > 1) report(ambiguousProvider(claim, asker, best));
    if (best.length === 0 && !claim.wrappers.includes('optional')) {
      report(missingProvider(claim, path, this.catalog.registered(claim.token)));
    }
    return best;
  }

  /** A guest's node is checked but never created: the host makes its instances. */
  private visitGuest(type: Class): Node[] {
    const provider = {
      name: type.name,
      tokens: [],
      tags: [],
      rank: Rank.Listed,
      type,
      plan: () => undefined,
    };
    const { aspects } = this.nodeOf(type) ?? this.visit(provider, [this.about.applicationClass]);
    return aspects.flatMap(({ bindings }) => bindings.flatMap(({ nodes }) => nodes));
  }

  private visit(provider: Provider, path: readonly string[]): Node {
    const known = this.nodes.get(provider);
    if (known && this.planning.has(known)) {
      const open = [...this.planning];
      this.problems.push(
        dependencyCycle([...open.slice(open.indexOf(known)), known].map((n) => n.provider.name)),
      );
    }
    if (known) return known;
    const node: Node = {
      provider,
      key: Symbol(provider.name),
      recipe: undefined,
      parameters: [],
      type: undefined,
      aspects: [],
    };
    this.nodes.set(provider, node);
    this.planning.add(node);
    node.recipe = this.collect(() => provider.plan(this.context(path)));
    node.parameters = this.bind(node.recipe?.inject, [...path, provider.name]);
    if (provider.type) this.planAspects(node, provider.type, path);
    this.planning.delete(node);
    return node;
  }

  private planAspects(node: Node, type: Class, path: readonly string[]): void {
    node.type = type;
    this.problems.push(...misplacedWrappers(type));
    node.aspects = sitesOf(type).map(({ aspect, site }) => {
      const claims = this.collect(() => aspect.inject?.(site, this.context(path)));
      return { aspect, site, bindings: this.bind(claims, [...path, site.name]) };
    });
  }

  private bind(claims: readonly Claim[] | undefined, path: readonly string[]): Binding[] {
    return (claims ?? []).map((given) => {
      const claim = new QualifiedClaim(given);
      const providers = this.select(claim, path, (problem) => this.problems.push(problem));
      return { wrappers: claim.wrappers, nodes: providers.map((provider) => this.visit(provider, path)) };
    });
  }

  private finish(): void {
    const uses = [...this.nodes.values()].flatMap((node) => node.aspects);
    for (const aspect of new Set(uses.map((use) => use.aspect))) {
      const sites = uses.filter((use) => use.aspect === aspect).map((use) => use.site);
      this.collect(() => aspect.check?.(sites, this.context([])));
    }
    if (this.problems.length > 0) throw cannotStart(this.about.applicationClass, this.problems.splice(0));
  }

  private context(path: readonly string[]): PlanContext {
    return {
      ...this.about,
      neededBy: path.length > 1 ? path.at(-1) : undefined,
      read: (section, schema) => this.collect(() => this.about.config.read(section, schema)),
      report: (problem) => void this.problems.push(problem),
      tagsOf: (token) => [
        ...new Set(this.catalog.registered(token).flatMap(({ provider }) => provider.tags)),
      ],
    };
  }

  private collect<T>(step: () => T): T | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof CacheweaveError)) throw error;
      this.problems.push(...error.problems);
      return undefined;
    }
  }
}

export function cannotStart(applicationClass: string, found: readonly Problem[]): CacheweaveError {
  const problems = [...new Map(found.map((problem) => [problem.message, problem])).values()];
  return new CacheweaveError({
    code: 'START_REFUSED',
    message: `${applicationClass} cannot start`,
    problems,
  });
}
