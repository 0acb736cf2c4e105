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

  /** `about`, such as `{ cache }`, tells troubles of one code apart, so it must have few values. It is logged, as are the `details`. */
  warn(code: string, message: string, about: object = {}, details: object = {}): void {
    const topic = code + JSON.stringify(about);
    const last = this.lastSaid.get(topic);
    const at = this.clock.now();
    if (last && at - last.at < QUIET_PERIOD) {
      last.repeats++;
      return;
    }
    this.lastSaid.set(topic, { at, repeats: 0 });
    this.logger.warn(
      { code, ...about, ...details, ...(last?.repeats ? { repeats: last.repeats } : {}) },
      message,
    );
  }
}

/** Only the message: a driver's error object carries the command, and with it keys and values. */
export function reasonOf(error: unknown): string {
  const message = (error as Partial<Error> | undefined)?.message;
  return typeof message === 'string' ? message : 'an unknown error';
}
