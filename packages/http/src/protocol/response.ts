/*
 * Which responses are stored, for how long, and with which headers. http-cache-semantics knows the statuses and
 * the freshness rules. It is not asked about reuse or headers, where it departs from RFC 9111: it never reuses a
 * fresh `must-revalidate` response, and replaces `Date`. It also reads directives in lower case only, and would
 * share a `public` response's cookie.
 */
import CachePolicy from 'http-cache-semantics';
import { dateOf, directivesOf, membersOf, namesIn, secondsOf, textOf, type Fields } from './fields';

/** The greatest lifetime that a cache must be able to represent (RFC 9111, 1.2.2). */
const LONGEST = 2 ** 31 * 1000;
const EXPLICIT = ['max-age', 's-maxage'];
/** They say how a response is cached, and nothing about its client. */
const POLICY = ['cache-control', 'vary'];
/** Those that belong to one connection (RFC 9111, 3.1), and those that each answer gets anew. */
const NOT_STORED = [
  ...['connection', 'keep-alive', 'proxy-connection', 'te', 'transfer-encoding', 'upgrade'],
  ...['proxy-authenticate', 'proxy-authentication-info', 'proxy-authorization'],
  ...['age', 'cache-status', 'content-length'],
];

function forbidsStoring(headers: Fields, isPerUser: boolean): boolean {
  const directives = directivesOf(headers);
  return (
    ['set-cookie', 'trailer'].some((name) => textOf(headers, name)) ||
    ['no-store', 'no-cache'].some((name) => directives.has(name)) ||
    (directives.has('private') && !isPerUser) ||
    namesIn(headers, 'vary').includes('*')
  );
}

/** In seconds. A handler that passes on another server's response may give it an old `Date` (RFC 9111, 4.2.3). */
export function initialAgeOf(headers: Fields, now: number): number {
  const apparent = Math.floor((now - dateOf(headers, 'date')) / 1000) || 0;
  return Math.max(secondsOf(namesIn(headers, 'age')[0]) ?? 0, apparent);
}

/** For how many milliseconds the response is fresh, from an age of zero. `fallback` is for one that does not say. */
export function lifeOf(status: number, headers: Fields, isPerUser: boolean, fallback: number): number {
  if (forbidsStoring(headers, isPerUser)) return 0;
  const directives = directivesOf(headers);
  // Only a user's own entry gets here with it.
  directives.delete('private');
  // The library takes it to mean stale at once. It only forbids serving what is stale, which never happens here.
  directives.delete('proxy-revalidate');
  const control = [...directives].map(([name, argument]) => (argument ? `${name}=${argument}` : name));
  const pragma = textOf(headers, 'pragma');
  // What is no date is in the past (RFC 9111, 5.3).
  const expires = 'expires' in headers ? new Date(dateOf(headers, 'expires') || 0).toUTCString() : undefined;
  const date = Number.isNaN(dateOf(headers, 'date'))
    ? undefined
    : new Date(dateOf(headers, 'date')).toUTCString();
  const policy = new CachePolicy(
    { method: 'GET', headers: {} },
    { status, headers: { 'cache-control': control.join() || undefined, date, expires, pragma } },
    { shared: true, cacheHeuristic: 0, immutableMinTimeToLive: 0 },
  );
  if (!policy.storable()) return 0;
  const isExplicit = (expires ?? pragma) !== undefined || EXPLICIT.some((name) => directives.has(name));
  const life = isExplicit ? policy.maxAge() * 1000 : fallback;
  return Math.floor(Math.min(life, LONGEST));
}

/** An encoded body is only for clients that accept the same encodings, even if the handler forgot to say so. */
export function varyOf(headers: Fields): string[] {
  const implied = headers['content-encoding'] === undefined ? [] : ['accept-encoding'];
  return [...new Set([...namesIn(headers, 'vary'), ...implied])].sort();
}

/** What earlier middleware had set belongs to that one request, and is set again for the next. */
export function changedHeaders(before: Fields, after: Fields): Record<string, string | readonly string[]> {
  const dropped = [...NOT_STORED, ...namesIn(after, 'connection')];
  return Object.fromEntries(
    Object.keys({ ...before, ...after })
      .filter((name) => !dropped.includes(name) && textOf(before, name) !== textOf(after, name))
      .map((name) => [name, after[name] ?? []]),
  );
}

/** Whether the handler has added to a header of earlier middleware, whose part no other request may see. */
export function extendsEarlier(before: Fields, after: Fields): boolean {
  return Object.keys(changedHeaders(before, after)).some((name) => {
    const [earlier, now] = [membersOf(before, name), membersOf(after, name)];
    return !POLICY.includes(name) && earlier.length > 0 && earlier.every((member) => now.includes(member));
  });
}

/** Adds what was said about caching as the head went out. Compression that came after the copy is no reason to vary. */
export function withLatePolicy(copied: Fields, sent: Fields): Fields {
  const known = [...namesIn(copied, 'vary'), 'accept-encoding'];
  const late = membersOf(sent, 'vary').filter((name) => !known.includes(name.toLowerCase()));
  return {
    ...copied,
    ...('cache-control' in sent && { 'cache-control': sent['cache-control'] }),
    ...(late.length > 0 && { vary: [...membersOf(copied, 'vary'), ...late].join(', ') }),
  };
}
