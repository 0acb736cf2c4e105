import {
  Clock,
  Logger,
  override,
  start,
  type Application,
  type Class,
  type StartOptions,
} from '@cacheweave/core';
import { ManualClock } from './manual-clock';

/** One thing that Cacheweave logged, with its fields. */
export interface LogEntry {
  readonly level: 'info' | 'warn' | 'error';
  readonly message: string;
  readonly code?: string;
  readonly cache?: string;
}

export interface TestOptions extends StartOptions {
  /** To share one clock between applications. Default: a new one. */
  readonly clock?: ManualClock | undefined;
}

export interface TestApplication extends Application {
  readonly clock: ManualClock;
  /** The latest 1,000 entries. Nothing is printed. */
  readonly logs: readonly LogEntry[];
}

const MAX_LOGS = 1000;

/** As `start`, on a manual clock and a recording logger, in the profile `test`, and with no environment variables. */
export async function startTestApplication(type: Class, options: TestOptions = {}): Promise<TestApplication> {
  const { clock = new ManualClock(), profile = 'test', env = {}, overrides = [], ...rest } = options;
  const logs: LogEntry[] = [];
  const record = (level: LogEntry['level']) => (fields: object, message: string) => {
    if (logs.push({ ...fields, level, message }) > MAX_LOGS) logs.shift();
  };
  const logger = { info: record('info'), warn: record('warn'), error: record('error') };
  const replaced = [override(Clock, clock), override(Logger, logger), ...overrides];
  return Object.assign(await start(type, { ...rest, profile, env, overrides: replaced }), { clock, logs });
}
