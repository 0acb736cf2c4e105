import { isIP } from 'node:net';
import { Refusal } from './reply';

/**
 * A web page can point a name of its own at 127.0.0.1, and its browser then lets it read a port there. It cannot
 * make the Host header an address or `localhost`. On other interfaces the port has names that only its owner knows.
 */
export function checkHost(header: string | undefined, boundTo: string, allowed: readonly string[]): void {
  const isLoopback = /^(::1$|(::ffff:)?127\.)/.test(boundTo);
  if (header === undefined || (!isLoopback && allowed.length === 0)) return;
  const name = header
    .toLowerCase()
    .replace(/:\d*$/, '')
    .replace(/^\[(.*)\]$/, '$1');
  if (isIP(name) || name === 'localhost' || allowed.some((each) => each.toLowerCase() === name)) return;
  throw new Refusal(421, 'This port does not answer to that host name. Add it to admin.allowedHosts.');
}
