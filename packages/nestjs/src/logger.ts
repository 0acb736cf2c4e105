import type { Logger } from '@cacheweave/core';
import { Logger as NestLogger } from '@nestjs/common';

/** Writes to whichever logger the Nest application uses. */
export function nestLogger(): Logger {
  const logger = new NestLogger('Cacheweave');
  const to = (level: 'log' | 'warn' | 'error') => (fields: object, message: string) =>
    // Nest takes a further argument for a context or a stack, and would let a line break forge an entry.
    logger[level](`${message} ${JSON.stringify(fields)}`.replace(/\p{Cc}+/gu, ' '));
  return { info: to('log'), warn: to('warn'), error: to('error') };
}
