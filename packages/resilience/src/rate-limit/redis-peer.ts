import { Clock, Component, Config, StoreFactory, type PlanContext } from '@cacheweave/core';
import type * as Redis from '@cacheweave/redis';
import { LimiterConnection } from './connection';

/** Makes `LimiterConnection` injectable, or reports what the application lacks for that and returns false. */
export function prepareRedis(path: string, context: PlanContext): boolean {
  const redis = loadPeer();
  if (redis && context.tagsOf(StoreFactory).includes(redis.RedisTag)) {
    // It cannot be decorated where it is declared: the token is in a package that may not be installed.
    Component({ inject: [redis.RedisClient, Clock, Config] })(LimiterConnection);
    return true;
  }
  const install = redis ? '' : 'install @cacheweave/redis and ';
  context.report({
    code: 'STORE_MISSING',
    message: `${path} counts in Redis, but ${redis ? 'no module provides it' : '@cacheweave/redis is not installed'}.`,
    fix: `${install}add RedisCacheModule to the modules of ${context.applicationClass}, or set store = memory.`,
  });
  return false;
}

function loadPeer(): typeof Redis | undefined {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- Planning is synchronous, and bundlers take this form as optional.
    return require('@cacheweave/redis') as typeof Redis;
  } catch (error) {
    // A peer that is installed but broken has its own story to tell.
    const { code, message } = error as NodeJS.ErrnoException;
    if (code?.endsWith('_NOT_FOUND') && /^.*@cacheweave\/redis/.test(message)) return undefined;
    throw error;
  }
}
