import type { DependencyContainer, InjectionToken } from 'tsyringe';
import type { Target } from './claims';
import { Tag } from './decorators';
import type { Host } from './hosted';
import { classNotes } from './notes';
import { Rank, borrowedProvider, classProvider, isComponent, type Provider } from './provider';
import { excludedBy, type Registration } from './registration';
import { lineage, nameOf, type Class, type Token } from './tokens';

function matches(offered: readonly Class[], wanted: readonly Class[]): boolean {
  if (wanted.includes(Tag.Any) || offered.includes(Tag.Any)) return true;
  if (wanted.length === 0) return offered.length === 0;
  return wanted.every((tag) => offered.some((own) => lineage(own).includes(tag)));
}

/** A class that needs no listing stands level with what is listed, though the parent container displaces it. */
function tier({ rank }: Provider): number {
  return rank === Rank.Unlisted ? Rank.Listed : rank;
}

/** Whether `rival` takes the place of `provider`, given that they share a token. */
function displaces(rival: Provider, provider: Provider): boolean {
  if (rival.rank <= provider.rank || tier(rival) === tier(provider)) return false;
  if (provider.tags.length === 0) return matches(rival.tags, []);
  return provider.tags.some((tag) => matches(rival.tags, [tag]));
}

/** Decides which providers answer a claim. */
export class Catalog {
  private readonly byToken = new Map<Token, Registration[]>();
  private readonly completed = new Set<Token>();

  constructor(
    private readonly registrations: readonly Registration[],
    private readonly profile: string | undefined,
    private readonly parent: DependencyContainer | undefined,
    private readonly host?: Pick<Host, 'lend'>,
  ) {
    for (const registration of registrations) {
      for (const token of registration.provider.tokens) this.index(token, registration);
    }
  }

  /** The providers to create at start. Where one is displaced, what displaces it is created instead. */
  roots(): Provider[] {
    const successors = (provider: Provider): Provider[] => {
      const rivals = provider.tokens
        .flatMap((token) => this.active(token))
        .filter((rival) => displaces(rival, provider));
      return rivals.length > 0 ? rivals.flatMap(successors) : [provider];
    };
    return this.registrations
      .filter(({ isRoot, onlyIn }) => isRoot && !onlyIn)
      .flatMap(({ provider }) => successors(provider));
  }

  /** Every provider that matches and is not displaced. */
  all({ token, tags }: Target): Provider[] {
    const matching = this.active(token).filter((provider) => matches(provider.tags, tags));
    return matching.filter((provider) => !matching.some((rival) => displaces(rival, provider)));
  }

  /** The candidates for a single dependency: more than one is an ambiguity. */
  best(target: Target): Provider[] {
    const matching = this.all(target);
    const top = Math.max(...matching.map(tier));
    return matching.filter((provider) => tier(provider) === top);
  }

  /** Every provider of a token, whatever its tags and profiles. */
  registered(token: Token): readonly Registration[] {
    if (!this.completed.has(token)) this.complete(token);
    return this.byToken.get(token) ?? [];
  }

  sections(): string[] {
    return [...this.byToken.values()].flat().flatMap(({ provider }) => provider.section ?? []);
  }

  private active(token: Token): Provider[] {
    return this.registered(token).flatMap(({ provider, onlyIn }) => (onlyIn ? [] : provider));
  }

  /** Adds the providers that need no listing: the parent container or the host, and the token's own class. */
  private complete(token: Token): void {
    this.completed.add(token);
    const { parent } = this;
    const key = token as InjectionToken;
    const borrow = parent?.isRegistered(key, true)
      ? () => parent.resolve<unknown>(key)
      : this.host?.lend(token);
    if (borrow) {
      const provider = borrowedProvider(
        `the parent container's ${nameOf(token)}`,
        token,
        Rank.Parent,
        borrow,
      );
      this.index(token, { provider, isRoot: false, onlyIn: undefined });
    }
    if (typeof token !== 'function' || !isComponent(token)) return;
    if (this.byToken.get(token)?.some(({ provider }) => provider.type === token && !provider.isFactory))
      return;
    const onlyIn = excludedBy(classNotes(token), this.profile);
    this.index(token, {
      provider: { ...classProvider(token, Rank.Unlisted), tokens: [token] },
      isRoot: false,
      onlyIn,
    });
  }

  private index(token: Token, registration: Registration): void {
    const known = this.byToken.get(token);
    if (known) known.push(registration);
    else this.byToken.set(token, [registration]);
  }
}
