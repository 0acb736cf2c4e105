import { CacheweaveError } from './errors';
import { Scanner } from './formats/scanner';

/** Splits a path such as `cache.users` or `hosts."example.com"` into keys. `''` is the root. */
export function parsePath(text: string): string[] {
  if (text === '') return [];
  const scanner = new Scanner({ name: 'path', text });
  let cause: unknown;
  try {
    const keys = scanner.path();
    if (scanner.done) return keys;
  } catch (error) {
    cause = error;
  }
  const message = `${JSON.stringify(text)} is not a configuration path.`;
  const fix = 'part keys with single dots, and put a key with punctuation in double quotes.';
  throw new CacheweaveError({ code: 'CONFIG_PATH', message, fix }, { cause });
}

export function renderPath(keys: readonly PropertyKey[]): string {
  return keys
    .map(String)
    .map((key) => (/^[\p{L}\p{N}_-]+$/u.test(key) ? key : JSON.stringify(key)))
    .join('.');
}
