/*
 * Which responses are stored, for how long, and with which headers. http-cache-semantics knows the statuses and
 * the freshness rules. It is not asked about reuse or headers, where it departs from RFC 9111: it never reuses a
 * fresh `must-revalidate` response, and replaces `Date`. It also reads directives in lower case only, and would
 * share a `public` response's cookie.
 */
import CachePolicy from 'http-cache-semantics';
import { directivesOf, namesIn, secondsOf, textOf, type Fields } from './fields';

/** The greatest lifetime that a cache must be able to represent (RFC 9111, 1.2.2). */
const LONGEST = 2 ** 31 * 1000;
const EXPLICIT = ['max-age', 's-maxage'];
/** Those that belong to one connection (RFC 9111, 3.1), and those that each answer gets anew. */
const NOT_STORED = [
  ...['connection', 'keep-alive', 'proxy-connection', 'te', 'transfer-encoding', 'upgrade'],
  ...['proxy-authenticate', 'proxy-authentication-info', 'proxy-authorization'],
  ...['age', 'cache-status', 'content-length'],
];

export function forbidsStoring(headers: Fields, isPerUser: boolean): boolean {
  const directives = directivesOf(headers);
  return (
    ['set-cookie', 'trailer'].some((name) => textOf(headers, name)) ||
    ['no-store', 'no-cache'].some((name) => directives.has(name)) ||
    (directives.has('private') && !isPerUser) ||
    namesIn(headers, 'vary').includes('*')
  );
}

export function initialAgeOf(headers: Fields): number {
  return secondsOf(namesIn(headers, 'age')[0]) ?? 0;
}

/** For how many milliseconds more the response is fresh. `fallback` is for one that does not say. */
export function lifeOf(status: number, headers: Fields, isPerUser: boolean, fallback: number): number {
  const directives = directivesOf(headers);
  // The library takes it to mean stale at once. It only forbids serving what is stale, which never happens here.
  directives.delete('proxy-revalidate');
  const control = [...directives].map(([name, argument]) => (argument ? `${name}=${argument}` : name));
  const [date, expires, pragma] = ['date', 'expires', 'pragma'].map((name) => textOf(headers, name));
  const policy = new CachePolicy(
    { method: 'GET', headers: {} },
    { status, headers: { 'cache-control': control.join() || undefined, date, expires, pragma } },
    { shared: !isPerUser, cacheHeuristic: 0, immutableMinTimeToLive: 0 },
  );
  if (!policy.storable()) return 0;
  const isExplicit = (expires ?? pragma) !== undefined || EXPLICIT.some((name) => directives.has(name));
  const life = isExplicit ? policy.maxAge() * 1000 : fallback;
  return Math.floor(Math.min(life, LONGEST) - initialAgeOf(headers) * 1000);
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
