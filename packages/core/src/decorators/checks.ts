import type { Problem } from '@cacheweave/config';
import type { Class, Site } from '@cacheweave/container';
import { isCache, optionsOf } from '../declaration/cache';
import { checkOptions, isBoolean, isFunction, type OptionRules } from '../declaration/options';
import { countParameters } from '../keys/arguments';
import { isRead, type Use } from './use';

type CacheSite = Site<readonly Use[]>;

const RULES: Record<Use['decorator'], OptionRules> = {
  Cacheable: { key: isFunction, condition: isFunction, unless: isFunction, batch: isBoolean },
  CachePut: { key: isFunction, keyFromResult: isFunction, condition: isFunction, unless: isFunction },
  CacheInvalidate: {
    key: isFunction,
    keys: isFunction,
    tags: (value) => isFunction(value) || Array.isArray(value),
    invalidateAll: (value) => value === true,
    condition: isFunction,
  },
};

const SELECTORS = ['key', 'keyFromResult', 'keys', 'tags', 'invalidateAll'] as const;

function invalid(message: string, fix: string): Problem {
  return { code: 'INVALID_DECLARATION', message, fix };
}

export function notACache(where: string, given: Class): Problem {
  const message = `${where} needs a cache, and ${given.name ?? 'its first argument'} has no @Cache.`;
  return invalid(message, 'give it the class of a cache, and declare that with @Cache.');
}

/** Everything that is wrong with how an application uses the cache decorators. */
export function checkSites(sites: readonly CacheSite[]): Problem[] {
  // The sites of one method are next to each other, and no two of them have the same uses.
  const methods: CacheSite[][] = [];
  for (const site of sites) {
    const last = methods.at(-1) ?? [];
    const isSameMethod =
      last[0]?.type === site.type && last[0].key === site.key && last[0].options[0] !== site.options[0];
    if (isSameMethod) last.push(site);
    else methods.push([site]);
  }
  return [
    ...sites.flatMap(checkUses),
    ...methods.flatMap(checkMethod),
    ...checkKeySpaces(sites),
    ...checkStacks(sites),
  ];
}

function checkUses({ name, type, key, options: uses }: CacheSite): Problem[] {
  const method = Reflect.get(type.prototype as object, key) as () => unknown;
  return uses.flatMap(({ decorator, cache, options }) => {
    const where = `@${decorator} on ${name}`;
    const problems = checkOptions(options, RULES[decorator], where);
    const selectors = SELECTORS.filter((selector) => options[selector] !== undefined);
    if (selectors.length > 1)
      problems.push(invalid(`${where} has both ${selectors.join(' and ')}.`, 'keep one.'));
    if (cache && !isCache(cache)) problems.push(notACache(where, cache));
    if (options.batch && !options.key && (countParameters(method) ?? method.length) > 1) {
      const fix = 'add the key option, which gets one item and the other arguments.';
      problems.push(
        invalid(`${where} would key a batch by its items alone, although the method takes more.`, fix),
      );
    }
    if (options.tags && isCache(cache) && !optionsOf(cache).tags) {
      problems.push(
        invalid(
          `${where} invalidates tags, but the entries of ${cache.name} have none.`,
          'give its @Cache the tags option.',
        ),
      );
    }
    return problems;
  });
}

function checkMethod(sites: readonly CacheSite[]): Problem[] {
  const name = sites[0]?.name;
  const uses = sites.flatMap((site) => site.options);
  const cachesOf = (decorator: Use['decorator']) =>
    uses.filter((use) => use.decorator === decorator).map((use) => use.cache);
  const [read, put] = [cachesOf('Cacheable'), cachesOf('CachePut')];
  if (read.length > 0 && put.length > 0) {
    return [
      invalid(
        `${name} has both @Cacheable and @CachePut: one skips the method, the other must run it.`,
        'keep one.',
      ),
    ];
  }
  if (cachesOf('CacheInvalidate').some((cache) => read.includes(cache))) {
    return [
      invalid(
        `${name} invalidates the cache that it reads.`,
        'move the invalidation to the method that writes.',
      ),
    ];
  }
  if (new Set([...read, ...put]).size < read.length + put.length) {
    return [invalid(`${name} stores its result in one cache twice.`, 'keep one of the decorators.')];
  }
  const differ = (about: (use: Use) => unknown) =>
    new Set(uses.filter(isRead).map((use) => Boolean(about(use)))).size > 1;
  if (differ(({ options }) => options.batch))
    return [invalid(`Only some @Cacheable decorators of ${name} have batch.`, 'give it to all.')];
  if (differ(({ cache }) => optionsOf(cache).tenantScoped)) {
    const message = `${name} reads a cache that is scoped to tenants, and one through which they would see each other's entries.`;
    return [invalid(message, 'give both tenantScoped: true.')];
  }
  // A stack is ordered, and a write is announced, as a whole.
  const runs = sites.flatMap(({ options }) =>
    options.map(isRead).filter((reads, i, all) => reads !== all[i - 1]),
  );
  if (new Set(runs).size < runs.length) {
    const fix =
      'keep its @Cacheable decorators together, and its @CachePut and @CacheInvalidate decorators together.';
    return [invalid(`Another decorator stands inside a stack of cache decorators on ${name}.`, fix)];
  }
  return [];
}

/** A write to a lower cache of a stack alone would leave the copies in those above it. */
function checkStacks(sites: readonly CacheSite[]): Problem[] {
  const cachesOf = ({ options }: CacheSite, reads: boolean) =>
    options.filter((use) => isRead(use) === reads && use.cache).map(({ cache }) => cache);
  const stacks = sites
    .map((site) => ({ reader: site.name, stack: cachesOf(site, true) }))
    .filter(({ stack }) => stack.length > 1);
  return sites.flatMap((site) => {
    const written = cachesOf(site, false);
    return stacks.flatMap(({ reader, stack }) => {
      const lowest = stack.findLastIndex((cache) => written.includes(cache));
      const skipped = stack.find((cache, depth) => depth < lowest && !written.includes(cache));
      if (!skipped) return [];
      const message = `${site.name} writes to ${stack[lowest]?.name} but not to ${skipped.name}, which ${reader} asks first and which would keep the old value.`;
      return invalid(message, `add the same decorator for ${skipped.name}.`);
    });
  });
}

function checkKeySpaces(sites: readonly CacheSite[]): Problem[] {
  // Methods clash when both use the default key, or one inherited `key` that cannot tell their objects apart.
  const readers = new Map<Class, Map<unknown, string[]>>();
  for (const { name, options: uses } of sites) {
    for (const use of uses.filter((each) => isRead(each) && typeof each.cache === 'function')) {
      const { key } = use.options;
      if (key && /\bthis\b/.test(String(key))) continue;
      const byKey = readers.get(use.cache) ?? new Map<unknown, string[]>();
      // A batch is meant to share its entries with the method for one key.
      const space = key ? use : Boolean(use.options.batch);
      readers.set(use.cache, byKey.set(space, [...(byKey.get(space) ?? []), name]));
    }
  }
  return [...readers].flatMap(([cache, byKey]) =>
    [...byKey.values()]
      .filter((names) => names.length > 1)
      .map((names) => ({
        code: 'KEY_SPACE_SHARED',
        message: `${names.join(' and ')} read ${cache.name} with the same keys, so each could get the other's results.`,
        fix: 'give each its own cache, or a key option that tells them apart (it can read `this`). If they do return the same values, give each a key option of its own, not an inherited one.',
      })),
  );
}
