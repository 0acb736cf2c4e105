import {
  BaseCache,
  CacheRegistry,
  CacheweaveError,
  Logger,
  type Method,
  type Problem,
  type Token,
} from '@cacheweave/core';
import { Scope } from '@nestjs/common';
import {
  constructedBy,
  isMade,
  isSingleton,
  madeOrNeeding,
  type NestModule,
  type Wrapper,
} from './internals';
import { nestLogger } from './logger';

/** Gives the application Nest's providers: a cache's loader or writer, a `TenantResolver`. */
export class Lending {
  readonly #own: NestModule;
  readonly #modules: Map<string, NestModule>;
  readonly #lent = new Set<Wrapper>();
  /** After the start, factories wait for the application, so it must not wait for them. */
  mayWait = true;

  constructor(own: NestModule, modules: Map<string, NestModule>) {
    this.#own = own;
    this.#modules = modules;
  }

  lend(token: Token): (() => unknown) | undefined {
    const found = isOurs(token) ? [] : this.#providers().filter((each) => each.token === token);
    const [wrapper] = found;
    if (!wrapper) return token === Logger ? nestLogger : undefined;
    return async () => {
      if (
        found.some((each) => each !== wrapper && !(constructedBy(each) && each.metatype === wrapper.metatype))
      ) {
        const message = `Cacheweave needs one ${nameOf(wrapper)}, but several Nest modules provide their own.`;
        throw new CacheweaveError({ code: 'PROVIDER_AMBIGUOUS', message, fix: 'provide it in one module.' });
      }
      this.#lent.add(wrapper);
      if (this.mayWait && !isMade(wrapper)) await madeOrNeeding(wrapper, this.#own);
      // Asked too early, Nest remembers a wrong answer about the scope of a provider's dependencies.
      const isScoped = isMade(wrapper)
        ? !isSingleton(wrapper)
        : wrapper.scope === Scope.REQUEST || wrapper.isTransient;
      if (isScoped) throw new CacheweaveError(notASingleton(wrapper));
      return isMade(wrapper) ? wrapper.instance : standIn(wrapper);
    };
  }

  /** The caches that Nest would construct itself, with nothing behind them. */
  misplaced(): Problem[] {
    return this.#providers()
      .map(constructedBy)
      .filter(isOurs)
      .map((type) => ({
        code: 'INVALID_DECLARATION',
        message: `${type?.name} is listed among the providers of a Nest module, but only Cacheweave can make it.`,
        fix: 'move it to the components of CacheweaveModule.',
      }));
  }

  /** A scope spreads from a provider's dependencies, so it is known only once Nest has made them. */
  scoped(): Problem[] {
    return [...this.#lent].filter((each) => !isSingleton(each)).map(notASingleton);
  }

  #providers(): Wrapper[] {
    return [...this.#modules.values()]
      .filter((module) => module !== this.#own)
      .flatMap(({ providers }) => [...providers.values()] as Wrapper[]);
  }
}

function isOurs(token: unknown): boolean {
  return token === CacheRegistry || (typeof token === 'function' && token.prototype instanceof BaseCache);
}

function nameOf({ name }: Wrapper): string {
  return String(name);
}

function notASingleton(wrapper: Wrapper): Problem {
  return {
    code: 'INVALID_DECLARATION',
    message: `Cacheweave needs one ${nameOf(wrapper)}, but it is transient or scoped to a request.`,
    fix: 'make it and its dependencies singletons. They can read the request from an AsyncLocalStorage.',
  };
}

/** For a provider that itself waits for the application. It is looked up at each use. */
function standIn(wrapper: Wrapper): object {
  const tooEarly = () =>
    new CacheweaveError({
      code: 'CALLED_TOO_EARLY',
      message: `Cacheweave used ${nameOf(wrapper)} before Nest could make it.`,
      fix: 'keep it, and what it injects, from injecting a cache or another component of CacheweaveModule.',
    });
  const member = (key: string | symbol): unknown => {
    const instance = wrapper.instance as object;
    const value: unknown = Reflect.get(instance, key);
    return typeof value === 'function' ? value.bind(instance) : value;
  };
  const later =
    (key: string | symbol) =>
    (...args: unknown[]) => {
      if (!isMade(wrapper)) throw tooEarly();
      return (member(key) as Method)(...args);
    };
  return new Proxy(
    {},
    { get: (_, key) => (isMade(wrapper) ? member(key) : key === 'then' ? undefined : later(key)) },
  );
}
