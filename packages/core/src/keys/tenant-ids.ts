/*
 * In a cache that is scoped to tenants, every id and every tag starts with `~@` and its tenant as a JSON string.
 * That ends at its closing quote, so no tenant's prefix begins another's, and no other id starts with `~@`.
 */
import { CacheweaveError } from '@cacheweave/config';

const LONGEST_TENANT = 200;
const PREFIX = /^~@"(?:[^"\\]|\\.)*"/;

export function checkTenant(tenant: unknown): string {
  if (typeof tenant === 'string' && tenant !== '' && tenant.length <= LONGEST_TENANT) return tenant;
  throw new CacheweaveError({
    code: 'ARGUMENT_INVALID',
    message: `A tenant must be a string of 1 to ${LONGEST_TENANT} characters.`,
    fix: 'give its id as one.',
  });
}

export function prefixFor(tenant: string): string {
  return `~@${JSON.stringify(tenant)}`;
}

/** Empty for an id that has no tenant. */
export function prefixOf(id: string): string {
  return PREFIX.exec(id)?.[0] ?? '';
}

/** The tag that every entry of an id's tenant has. */
export function tenantTagOf(id: string): string {
  return `${prefixOf(id)}~!tenant`;
}

/** A pattern that matches what `pattern` does, among the ids with this prefix alone. */
export function patternWithin(prefix: string, pattern: string): string {
  return prefix.replace(/[\\*]/g, '\\$&') + pattern;
}
