/* Memcached's keys have 250 bytes at most, and no spaces or control characters. This is a stored format. */
import { createHash } from 'node:crypto';

/** Without `^`, which marks a digest, so that no key can spell another's. */
const PLAIN = /^[!-\]_-~]{1,250}$/;
const READABLE_PART = 200;

export function itemKey(key: string): string {
  if (PLAIN.test(key)) return key;
  // UTF-8 would merge lone surrogates.
  const digest = createHash('sha256').update(key, 'utf16le').digest('base64url');
  return `${key.slice(0, READABLE_PART).replace(/[^!-~]/g, '_')}^${digest}`;
}

/** A key of the store's own. No cache's prefix has braces. */
export function ownKey(namespace: string, name: string): string {
  return itemKey(`${namespace.replace(/[%:]/g, encodeURIComponent)}:{ring}:${name}`);
}
