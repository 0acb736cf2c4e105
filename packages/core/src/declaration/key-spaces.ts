import type { Config } from '@cacheweave/config';
import type { Class, PlanContext } from '@cacheweave/container';
import type { CacheSettings } from './settings';

/** By application, which its configuration stands for. */
const prefixOwners = new WeakMap<Config, Map<string, Class>>();

const pathOwners = new WeakMap<Config, Map<string, Class>>();

/** The settings of a cache whose path is inside another's would be unknown keys of that one. */
export function claimPath(type: Class, path: string, context: PlanContext): void {
  const owners = pathOwners.get(context.config) ?? new Map<string, Class>();
  for (const [other, owner] of owners) {
    if (!path.startsWith(`${other}.`) && !other.startsWith(`${path}.`)) continue;
    const message = `The paths of ${owner.name} and ${type.name}, ${other} and ${path}, are one inside the other.`;
    context.report({
      code: 'INVALID_DECLARATION',
      message,
      fix: 'put them side by side, as in cache.users and cache.usersByEmail.',
    });
  }
  pathOwners.set(context.config, owners.set(path, type));
}

export function claimPrefixes(type: Class, { keyPrefix, layers }: CacheSettings, context: PlanContext): void {
  const owners = prefixOwners.get(context.config) ?? new Map<string, Class>();
  prefixOwners.set(context.config, owners);
  for (const prefix of new Set([keyPrefix, ...layers.map((layer) => layer.keyPrefix)])) {
    const owner = owners.get(prefix) ?? type;
    owners.set(prefix, owner);
    if (owner === type) continue;
    context.report({
      code: 'KEY_SPACE_SHARED',
      message: `${owner.name} and ${type.name} have the same key prefix, so they would read each other's entries.`,
      fix: 'give each its own path, or its own keyPrefix.',
    });
  }
}
