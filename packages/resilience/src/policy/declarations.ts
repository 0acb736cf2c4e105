import type { Problem, Site } from '@cacheweave/core';

/** What every decorator of this package records. */
export interface Use {
  readonly name: string;
}

/** Core loads the polyfill that adds this. */
const metadata = Reflect as { getMetadata?(name: string, target: object, key: string | symbol): unknown };

export function invalid(message: string, fix: string): Problem {
  return { code: 'INVALID_DECLARATION', message, fix };
}

/** A name is one key of a configuration path, and part of a Redis key, so it has no punctuation to escape. */
export function isName(name: unknown): boolean {
  return typeof name === 'string' && /^[\p{L}\p{N}_-]{1,100}$/u.test(name) && name !== '__proto__';
}

function isOnSameMethod(one: Site<Use>, other: Site<Use>): boolean {
  return one.type === other.type && one.key === other.key;
}

/** What is wrong with the places where one decorator stands. */
export function checkDeclarations(decorator: string, sites: readonly Site<Use>[]): Problem[] {
  return sites.flatMap((site) => {
    const where = `@${decorator} on ${site.name}`;
    const problems: Problem[] = [];
    if (!isName(site.options.name)) {
      const fix = "name it with up to 100 letters, digits, hyphens and underscores, such as 'default'.";
      problems.push(invalid(`${where} has no valid policy name.`, fix));
    }
    if (isKnownToReturnNoPromise(site)) {
      const fix = 'make the method async. For a generator, decorate the method that fetches each item.';
      problems.push(invalid(`${where} needs a method that returns a promise.`, fix));
    }
    return problems;
  });
}

/** For policies with state, where one call would be counted twice. */
export function checkRepeats(decorator: string, sites: readonly Site<Use>[]): Problem[] {
  // A class that is provided twice has each site twice, with the very same options.
  const repeats = (site: Site<Use>, other: Site<Use>) =>
    isOnSameMethod(site, other) && site.options !== other.options && site.options.name === other.options.name;
  return sites
    .filter((site) => sites.some((other) => repeats(site, other)))
    .map(({ name }) => invalid(`${name} has @${decorator} twice with one name.`, 'keep one, or rename one.'));
}

/** Without emitted types, a plain function may well return a promise, and only the compiler can tell. */
function isKnownToReturnNoPromise({ type, key }: Site<Use>): boolean {
  const prototype = type.prototype as object;
  const form = Object.prototype.toString.call(Reflect.get(prototype, key));
  if (form !== '[object Function]') return form.includes('Generator');
  const declared = metadata.getMetadata?.('design:returntype', prototype, key);
  if (typeof declared !== 'function' || declared === Object) return false;
  return !('then' in Object(declared.prototype));
}
