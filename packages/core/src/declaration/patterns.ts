/* The settings of what a cache does beside keeping values, and which of them do not go together. */
import type { AgeingSettings } from '../engine/expiry';
import type { AuditSettings } from '../observation/audit';
import { reasonOf } from '../reporter';
import { cronTimetable, everyTimetable, type Timetable } from '../warming/schedule';
import type { ScheduleSettings, UpkeepSettings } from '../warming/upkeep';
import type { WriteBehindSettings } from '../write-behind/consumer';
import type { CacheOptions } from './options';
import type { Section } from './schemas';

const WRITE_BEHIND: WriteBehindSettings = {
  batchSize: 100,
  interval: 100,
  maxQueued: 100_000,
  maxAttempts: 10,
  retryDelay: 500,
  maxRetryDelay: 60_000,
  takeoverAfter: 10_000,
};

export interface PatternSettings {
  readonly ageing: AgeingSettings | undefined;
  readonly tenantLifetimes: ReadonlyMap<string, number>;
  readonly writeBehind: WriteBehindSettings | undefined;
  readonly upkeep: UpkeepSettings;
  readonly audit: AuditSettings | undefined;
}

/** One cache's declaration and its two sections. */
export interface Declared {
  readonly path: string;
  readonly options: CacheOptions<unknown, unknown>;
  readonly defaults: Section;
  readonly own: Section;
  readonly ttlMultiplier: number;
  /** Reports a problem with a setting, wherever that was written. */
  readonly refuse: (setting: string, message: string, fix: string) => void;
}

/** `life` is how long the lowest layer keeps a value. What the defaults say of writers and tenants is for the caches that have them. */
export function readPatterns(cache: Declared, life: number): PatternSettings {
  const { path, options, defaults, own, ttlMultiplier, refuse } = cache;
  const { enabled = Boolean(defaults.writeBehind ?? own.writeBehind), ...queue } = {
    ...defaults.writeBehind,
    ...own.writeBehind,
  };
  if (enabled && own.writeBehind && !options.writer)
    refuse('writeBehind', `${path} writes behind, but has no writer.`, 'give its @Cache the writer option.');
  if (own.tenants && !options.tenantScoped)
    refuse(
      'tenants',
      `${path} has settings for tenants, but is not scoped to them.`,
      'give its @Cache tenantScoped: true.',
    );
  const tenants = Object.entries({ ...defaults.tenants, ...own.tenants });
  const { onStart = true, concurrency = 8, timeout = 5 * 60_000 } = { ...defaults.warm, ...own.warm };
  const { sampleRate = 0, confirmAfter = 5000 } = { ...defaults.audit, ...own.audit };
  return {
    audit: sampleRate > 0 ? { sampleRate, confirmAfter } : undefined,
    ageing: readAgeing(cache, life),
    tenantLifetimes: new Map(
      tenants.map(([tenant, { expireAfterWrite }]) => [tenant, expireAfterWrite * ttlMultiplier]),
    ),
    writeBehind: enabled ? { ...WRITE_BEHIND, ...queue } : undefined,
    upkeep: {
      concurrency,
      timeout,
      warmsOnStart: onStart,
      warm: readTimetable(cache, 'warm'),
      invalidate: readTimetable(cache, 'invalidate'),
      schedules: { warm: scheduleOf(cache, 'warm'), invalidate: scheduleOf(cache, 'invalidate') },
      needsWarmer: Boolean(own.warm?.every ?? own.warm?.cron),
    },
  };
}

function readAgeing(
  { path, options, defaults, own, ttlMultiplier, refuse }: Declared,
  life: number,
): AgeingSettings | undefined {
  const merged = { ...defaults, ...own };
  const {
    refreshAfterWrite = Infinity,
    staleIfError = 0,
    softTimeout = Infinity,
    pauseAfterError = 5000,
  } = merged;
  const turnOff = (setting: string) => `set ${path}.${setting} = off`;
  const servesStale = { staleIfError: staleIfError > 0, softTimeout: softTimeout < Infinity };
  if (merged.consistency === 'strict') {
    for (const [setting] of Object.entries(servesStale).filter(([, isOn]) => isOn)) {
      const message = `${path} is strict, so it serves no expired value, and refuses ${setting}. It allows refreshAfterWrite.`;
      refuse(setting, message, `${turnOff(setting)}, or consistency = bounded.`);
    }
  } else if (servesStale.softTimeout && !servesStale.staleIfError) {
    const fix = `set ${path}.staleIfError to how long one may be served.`;
    refuse('softTimeout', `${path} has a softTimeout, but keeps no expired value to serve.`, fix);
  }
  if (refreshAfterWrite < Infinity && refreshAfterWrite * ttlMultiplier >= life && !options.expireAfter) {
    const message = `The entries of ${path} expire before refreshAfterWrite has passed.`;
    refuse(
      'refreshAfterWrite',
      message,
      `make it shorter than expireAfterWrite, or ${turnOff('refreshAfterWrite')}.`,
    );
  }
  if (refreshAfterWrite === Infinity && staleIfError === 0) return undefined;
  return {
    refreshAfterWrite: refreshAfterWrite * ttlMultiplier,
    staleIfError: staleIfError * ttlMultiplier,
    softTimeout,
    pauseAfterError,
  };
}

function scheduleOf({ defaults, own }: Declared, job: 'warm' | 'invalidate'): ScheduleSettings {
  const isOwn = own[job]?.every !== undefined || own[job]?.cron !== undefined;
  const { every, cron } = (isOwn ? own : defaults)[job] ?? {};
  return {
    every: every ?? undefined,
    cron: cron ?? undefined,
    timezone: own[job]?.timezone ?? defaults[job]?.timezone ?? 'UTC',
  };
}

function readTimetable(cache: Declared, job: 'warm' | 'invalidate'): Timetable | undefined {
  const { path, own, refuse } = cache;
  const { every, cron, timezone } = scheduleOf(cache, job);
  if (own[job]?.timezone && !cron)
    refuse(job, `${path}.${job} has a timezone, which only cron uses.`, 'remove it, or use cron.');
  if (every && cron) refuse(job, `${path}.${job} has both every and cron.`, 'remove one, or set it to off.');
  try {
    return cron ? cronTimetable(cron, timezone) : every ? everyTimetable(every) : undefined;
  } catch (error) {
    const [setting, fix] = /timezone/i.test(reasonOf(error))
      ? ['timezone', 'write the name of a zone, such as Europe/Paris.']
      : [
          'cron',
          'write five fields in quotes, such as "0 3 * * *", for a date that comes; a sixth in front is for seconds.',
        ];
    refuse(job, `${path}.${job}.${setting} is not valid.`, fix);
    return undefined;
  }
}
