import type { Problem, Site } from '@cacheweave/core';
import { invalid, type Use } from '../policy/declarations';

export interface FallbackUse extends Use {
  readonly method: string;
  /** As given, for code that the compiler has not checked. */
  readonly options: unknown;
}

type FallbackSite = Site<FallbackUse>;

/** What is wrong with the methods that an application falls back to. */
export function checkTargets(decorator: string, sites: readonly FallbackSite[]): Problem[] {
  return sites.flatMap((site) => {
    const { method, options = {} } = site.options;
    const where = `@${decorator} on ${site.name}`;
    if (typeof options !== 'object' || Object.keys(options ?? {}).some((key) => key !== 'name'))
      return invalid(
        `${where} has options other than name.`,
        "write @Fallback('method', { name: 'policy' }).",
      );
    if (typeof method !== 'string' || !/^[^()\s]+$/.test(method)) {
      const fix = "give the name alone, as in @Fallback('lastKnown'). It gets the arguments of the call.";
      return invalid(`${where} is not given the name of a method.`, fix);
    }
    if (!hasMethod(site.type.prototype as object, method)) {
      const fix = `correct the name, or declare ${method} as a method; a field, a static or a #private one will not do.`;
      return invalid(`${where} names ${method}, which is not a method of ${site.type.name}.`, fix);
    }
    if (leadsBack(site, sites))
      return invalid(`${where} leads back to ${site.name}.`, 'end the chain in a method without @Fallback.');
    return [];
  });
}

/** Looks at descriptors, since a getter must not run on a prototype. */
function hasMethod(prototype: object | null, name: string): boolean {
  if (!prototype || name === 'constructor') return false;
  const own = Object.getOwnPropertyDescriptor(prototype, name);
  return own ? typeof own.value === 'function' : hasMethod(Object.getPrototypeOf(prototype) as object, name);
}

function leadsBack(start: FallbackSite, sites: readonly FallbackSite[]): boolean {
  const reached = new Set<string | symbol>([start.options.method]);
  for (const method of reached) {
    for (const { type, key, options } of sites)
      if (type === start.type && key === method) reached.add(options.method);
  }
  return reached.has(start.key);
}
