import { duration } from '@cacheweave/core';
import { z } from 'zod';

export const ROOT = 'resilient';
export const DEFAULT = 'default';

/** The longest wait, in milliseconds: 24 days, the most whole days that one of Node's timers holds. */
export const LONGEST_WAIT = 24 * 86_400_000;

function within(base: z.ZodType<number>, least: number, most: number, wanted: string): z.ZodType<number> {
  return base.refine((value) => value >= least && value <= most, {
    error: 'is out of range',
    params: { fix: `write ${wanted}.` },
  });
}

function whole(least: number, most: number): z.ZodType<number> {
  return within(z.int(), least, most, `a whole number from ${least} to ${most}`);
}

const wait = within(duration, 1, LONGEST_WAIT, 'a duration from 1ms to 24d');
const enabled = z.boolean();
const failurePredicateName = z.string();

/** The settings of each kind of policy. The kinds, and the settings that Kora has, are spelt as it spells them. */
const SETTINGS = {
  retry: z.strictObject({
    enabled,
    failurePredicateName,
    attempts: whole(0, 1_000_000),
    delay: wait,
    delayStep: wait,
    delayMultiplier: within(z.number(), 1, 100, 'a number from 1 to 100'),
    delayMax: wait,
    jitter: z.preprocess(fractionOf, within(z.number(), 0, 1, 'a share, such as 10% or 0.1')),
  }),
  timeout: z.strictObject({ enabled, duration: wait }),
  circuitbreaker: z.strictObject({
    enabled,
    failurePredicateName,
    slidingWindowSize: whole(1, 100_000),
    minimumRequiredCalls: whole(1, 100_000),
    failureRateThreshold: whole(1, 100),
    waitDurationInOpenState: wait,
    permittedCallsInHalfOpenState: whole(1, 100_000),
  }),
  fallback: z.strictObject({ enabled, failurePredicateName }),
  ratelimiter: z.strictObject({
    enabled,
    limitForPeriod: whole(1, 1_000_000_000),
    limitRefreshPeriod: within(duration, 1, 366 * 86_400_000, 'a duration from 1ms to 366d'),
    store: z.enum(['memory', 'redis']),
    onStoreFailure: z.enum(['memory', 'allow', 'refuse']),
  }),
};

export type Kind = keyof typeof SETTINGS;

type All<K extends Kind> = z.output<(typeof SETTINGS)[K]>;

/** What one name, or `default`, sets. */
export type Block<K extends Kind> = Partial<All<K>>;

/** A block that is known to have the settings `Needed`. */
export type Settings<K extends Kind, Needed extends keyof Block<K>> = Block<K> & Pick<All<K>, Needed>;

/** The schema of `resilient.<kind>`. */
export function blocksOf<K extends Kind>(kind: K): z.ZodType<Record<string, Block<K>>> {
  const settings: z.ZodObject = SETTINGS[kind];
  const blocks: z.ZodType = z.record(z.string(), settings.partial());
  return blocks as z.ZodType<Record<string, Block<K>>>;
}

/** The schema of `resilient`. */
export const SECTION: z.ZodType<Partial<Record<Kind, object>>> = z.strictObject(
  Object.fromEntries((Object.keys(SETTINGS) as Kind[]).map((kind) => [kind, blocksOf(kind).optional()])),
);

export function pathOf(kind: Kind, name: string): string {
  return `${ROOT}.${kind}.${name}`;
}

/** As a cache's `jitter` may be written. */
function fractionOf(given: unknown): unknown {
  return typeof given === 'string' && /^[\d.]+\s*%$/.test(given) ? parseFloat(given) / 100 : given;
}
