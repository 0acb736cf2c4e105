import { DefaultComponent } from '@cacheweave/container';

/** Where Cacheweave reports. A pino logger fits. The default prints to standard error. */
@DefaultComponent()
export class Logger {
  info(fields: object, message: string): void {
    process.stderr.write(`${line(fields, message)}\n`);
  }

  warn(fields: object, message: string): void {
    console.warn('%s', line(fields, message));
  }

  error(fields: object, message: string): void {
    console.error('%s', line(fields, message));
  }
}

function line(fields: object, message: string): string {
  // A line break in a message must not be able to forge a second entry.
  return `cacheweave: ${message} ${JSON.stringify(fields)}`.replace(/\p{Cc}+/gu, ' ');
}
