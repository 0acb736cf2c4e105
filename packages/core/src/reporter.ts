import { Component } from '@cacheweave/container';
import { Clock } from './clock';
import { Logger } from './logger';

const QUIET_PERIOD = 60_000;

/** Logs each kind of trouble of each cache once a minute at most, so that an outage does not flood the log. */
@Component({ inject: [Logger, Clock] })
export class Reporter {
  private readonly lastSaid = new Map<string, { at: number; repeats: number }>();

  constructor(
    private readonly logger: Logger,
    private readonly clock: Clock,
  ) {}

  /** `subject` tells apart what is not about a cache. There must be few subjects. */
  warn(code: string, cache: string | undefined, message: string, subject = cache, fields?: object): void {
    const topic = `${code} ${subject}`;
    const last = this.lastSaid.get(topic);
    const at = this.clock.now();
    if (last && at - last.at < QUIET_PERIOD) {
      last.repeats++;
      return;
    }
    this.lastSaid.set(topic, { at, repeats: 0 });
    this.logger.warn(
      { code, cache, ...fields, ...(last?.repeats ? { repeats: last.repeats } : {}) },
      message,
    );
  }
}

/** Only the message: a driver's error object carries the command, and with it keys and values. */
export function reasonOf(error: unknown): string {
  const message = (error as Partial<Error> | undefined)?.message;
  return typeof message === 'string' ? message : 'an unknown error';
}
