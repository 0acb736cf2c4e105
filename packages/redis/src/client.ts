import { CacheweaveError, token, type Token } from '@cacheweave/core';
import { Redis, type RedisOptions } from 'ioredis';
import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { LOCALHOST, type RedisSettings } from './settings';

/** The ioredis client that commands go through. Provide it to lend your own, which is then left open at the end. */
export const RedisClient: Token<Redis> = token<Redis>('RedisClient');

const ours = new WeakSet<Redis>();

export function isOurs(client: Redis): boolean {
  return ours.has(client);
}

/** For connections that are ours: a command is sent once, now, or not at all, and a silent socket is replaced. */
function safeOptions(commandTimeout: number) {
  return {
    lazyConnect: true,
    enableOfflineQueue: false,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    maxRetriesPerRequest: 0,
    socketTimeout: Math.max(2 * commandTimeout, 1000),
    connectTimeout: Math.max(2 * commandTimeout, 2000),
    disconnectTimeout: 50,
    maintNotifications: 'disabled',
    retryStrategy: (attempt) => Math.min(50 * attempt, 400) + Math.random() * 50,
    // A demoted primary keeps its sockets open; its name may lead to the new one by now.
    reconnectOnError: (error) => error.message.includes('READONLY'),
  } satisfies RedisOptions;
}

/** Makes a client that has not connected yet. */
export function createClient(settings: RedisSettings): Redis {
  const { uri = LOCALHOST } = settings;
  return own(
    new Redis({
      ...safeOptions(settings.commandTimeout),
      host: uri.host,
      port: uri.port,
      username: settings.username ?? uri.username,
      password: settings.password ?? uri.password,
      db: settings.database ?? uri.database ?? 0,
      tls: settings.tls || uri.isSecure ? tlsOptions(settings, uri.host) : undefined,
    }),
  );
}

export function createSubscriber(client: Redis, commandTimeout: number): Redis {
  return own(client.duplicate({ ...safeOptions(commandTimeout), enableAutoPipelining: false }));
}

function own(client: Redis): Redis {
  ours.add(client);
  // ioredis carries on in database 0 when SELECT fails.
  return client.on('error', (error: Error & { command?: { name: string } }) => {
    if (error.command?.name === 'select') client.disconnect(true);
  });
}

function tlsOptions({ tls }: RedisSettings, host: string): ConnectionOptions {
  const given = typeof tls === 'object' ? tls : {};
  const read = (setting: 'caFile' | 'certFile' | 'keyFile') => {
    const path = given[setting];
    try {
      return path === undefined ? undefined : readFileSync(path);
    } catch (error) {
      const message = `redis.tls.${setting} cannot be read (${(error as NodeJS.ErrnoException).code}).`;
      throw new CacheweaveError({
        code: 'CONFIG_FILE',
        message,
        fix: 'give the path of a PEM file, from the working directory.',
      });
    }
  };
  return {
    ca: read('caFile'),
    cert: read('certFile'),
    key: read('keyFile'),
    // Node sends no server name unless it is told one, and hosted services route by it.
    servername: given.servername ?? (isIP(host) ? undefined : host),
    rejectUnauthorized: given.rejectUnauthorized ?? true,
  };
}
