import { CacheweaveError } from '@cacheweave/core';
import { readFileSync } from 'node:fs';
import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import { connect as connectSecurely, createSecureContext, type SecureContext } from 'node:tls';
import type { Address, MemcachedSettings } from './settings';

export type Dial = (address: Address, onread: OnReadOpts) => Socket;

/** How sockets are opened. Bad TLS files are refused now, rather than at each connection. */
export function dialerOf({ tls }: MemcachedSettings): Dial {
  if (!tls) return ({ host, port }, onread) => connect({ host, port, onread });
  const given = tls === true ? {} : tls;
  const { servername, rejectUnauthorized = true } = given;
  const secureContext = contextOf(given);
  return ({ host, port }, onread) =>
    connectSecurely({
      ...{ host, port, onread },
      secureContext,
      rejectUnauthorized,
      servername: servername ?? (isIP(host) ? undefined : host),
    });
}

function contextOf(files: Exclude<MemcachedSettings['tls'], boolean>): SecureContext {
  const [ca, cert, key] = (['caFile', 'certFile', 'keyFile'] as const).map((setting) => {
    const path = files[setting];
    return path === undefined ? undefined : orRefuse(`memcached.tls.${setting}`, () => readFileSync(path));
  });
  return orRefuse('A file of memcached.tls', () => createSecureContext({ ca, cert, key }));
}

function orRefuse<T>(subject: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new CacheweaveError({
      code: 'CONFIG_FILE',
      message: `${subject} cannot be read (${(error as NodeJS.ErrnoException).code}).`,
      fix: 'give the path of a PEM file, from the working directory.',
    });
  }
}
