import { CacheweaveError } from '@cacheweave/config';
import { textOf } from './key-id';

const MAX_PATTERN_LENGTH = 1024;
/** With a tenant's prefix before it. */
export const LONGEST_SCOPED_PATTERN = 4 * MAX_PATTERN_LENGTH;

/**
 * Compiles a pattern in which `*` is any text, `\` makes the next character literal, and nothing else is
 * special. Only the start of a long key is kept, so such a key matches whenever it might.
 */
export function idMatcher(pattern: string): (id: string) => boolean {
  const [first = '', ...rest] = piecesOf(pattern);
  const last = rest.pop();
  return (id) => {
    const { text, isWhole } = textOf(id);
    if (!isWhole) return first.startsWith(text) || (last !== undefined && text.startsWith(first));
    if (last === undefined) return text === first;
    if (!text.startsWith(first)) return false;
    let from = first.length;
    for (const piece of rest) {
      const at = text.indexOf(piece, from);
      if (at < 0) return false;
      from = at + piece.length;
    }
    return text.length - last.length >= from && text.endsWith(last);
  };
}

export function checkPattern(pattern: string): void {
  if (typeof pattern !== 'string' || pattern.length > MAX_PATTERN_LENGTH) {
    const message = `A pattern must be a string of at most ${MAX_PATTERN_LENGTH} characters.`;
    throw new CacheweaveError({ code: 'ARGUMENT_INVALID', message, fix: 'shorten it, or use tags.' });
  }
}

/** The literal text between the stars. */
function piecesOf(pattern: string): string[] {
  const pieces = [''];
  for (const [token, escaped] of pattern.matchAll(/\\(.)|./gs)) {
    pieces.push(token === '*' ? '' : (pieces.pop() ?? '') + (escaped ?? token));
  }
  return pieces;
}
