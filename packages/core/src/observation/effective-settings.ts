import type { CacheSettings, LayerSettings } from '../declaration/settings';

const SENSITIVE = /secret|password|token|credential|key$|ur[il]$/i;

/** A cache's settings as JSON, with durations as text. It names each that it shows, so that no secret can come along. */
export function effectiveSettings(settings: CacheSettings): Record<string, unknown> {
  const { consistency, loadTimeout, ageing, audit, writeBehind, upkeep, keyHashSecret, tenantLifetimes } =
    settings;
  const schedule = ({ every, cron, timezone }: (typeof upkeep.schedules)['warm']) =>
    cron ? { cron, timezone } : { every: time(every) };
  return {
    enabled: settings.layers.length > 0,
    layers: settings.layers.map(({ name }) => name),
    consistency,
    loadTimeout: time(loadTimeout, 'never'),
    refreshAfterWrite: time(ageing?.refreshAfterWrite),
    staleIfError: time(ageing?.staleIfError),
    softTimeout: time(ageing?.softTimeout),
    pauseAfterError: time(ageing?.pauseAfterError),
    hashesKeys: keyHashSecret !== undefined,
    tenants: Object.fromEntries(
      [...tenantLifetimes].map(([tenant, life]) => [tenant, { expireAfterWrite: time(life, 'never') }]),
    ),
    audit: audit ? { sampleRate: audit.sampleRate, confirmAfter: time(audit.confirmAfter) } : 'off',
    writeBehind: writeBehind
      ? Object.fromEntries(
          Object.entries(writeBehind).map(([name, value]: [string, number]) => [
            name,
            /interval|Delay|After/.test(name) ? time(value) : value,
          ]),
        )
      : 'off',
    warm: {
      onStart: upkeep.warmsOnStart,
      concurrency: upkeep.concurrency,
      timeout: time(upkeep.timeout, 'never'),
      ...schedule(upkeep.schedules.warm),
    },
    invalidate: schedule(upkeep.schedules.invalidate),
    ...Object.fromEntries(settings.layers.map((layer) => [layer.name, layerSettings(layer)])),
  };
}

function layerSettings({
  expiry,
  tag,
  storeSettings,
  keyPrefix,
  schemaVersion,
  maxValueSize,
  compressAbove,
  encryption,
}: LayerSettings): object {
  const own = Object.entries({ ...tag.defaults, ...storeSettings }).map(
    ([name, value]): [string, unknown] => [
      name,
      SENSITIVE.test(name) || typeof value === 'object' ? 'hidden' : value === Infinity ? 'off' : value,
    ],
  );
  return {
    expireAfterWrite: time(expiry.expireAfterWrite, 'never'),
    expireAfterAccess: time(expiry.expireAfterAccess, 'never'),
    expireMissingAfter: expiry.expireMissingAfter === Infinity ? 'never' : time(expiry.expireMissingAfter),
    jitter:
      expiry.jitter.share > 0
        ? `${Number((100 * expiry.jitter.share).toFixed(6))}%`
        : time(expiry.jitter.millis),
    ...(tag.kind === 'shared' && {
      ...{
        keyPrefix,
        schemaVersion,
        maxValueSize,
        compressAbove: compressAbove < Infinity ? compressAbove : 'off',
      },
      encryption: encryption ? { activeKey: encryption.activeKey, keys: [...encryption.keys.keys()] } : 'off',
    }),
    ...Object.fromEntries(own),
  };
}

function time(millis: number | undefined, otherwise = 'off'): string {
  if (!millis || millis === Infinity) return otherwise;
  const units = Object.entries({ d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000 });
  const [unit, length] = units.find(([, each]) => millis % each === 0) ?? ['ms', 1];
  return `${millis / length}${unit}`;
}
