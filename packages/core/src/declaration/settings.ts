import { nearest } from '@cacheweave/config';
import type { Class, PlanContext } from '@cacheweave/container';
import type { KeyObject } from 'node:crypto';
import { StoreFactory, type Consistency, type StoreTag } from '../contracts/store';
import type { SharedSettings } from '../engine/records';
import { readGlobals } from './global-settings';
import type { CacheOptions } from './options';
import { readPatterns, type Declared, type PatternSettings } from './patterns';
import { SETTING_NAMES, sectionSchema, type Section } from './schemas';

const DEFAULTS = 'cacheweave.defaults';
const MINUTE = 60_000;

export interface LayerSettings extends Omit<SharedSettings, 'namespace'> {
  readonly tag: StoreTag;
  readonly storeSettings: Record<string, unknown>;
}

export interface CacheSettings extends PatternSettings {
  readonly keyPrefix: string;
  readonly loadTimeout: number;
  readonly consistency: Consistency;
  readonly keyHashSecret: KeyObject | undefined;
  /** None where the cache is not enabled. */
  readonly layers: readonly LayerSettings[];
}

/** Works out a cache's settings, or reports why it cannot. `only` is the store of a cache that is not layered. */
export function readSettings(
  { path, type, options }: { path: string; type: Class; options: CacheOptions<unknown, unknown> },
  only: StoreTag | undefined,
  context: PlanContext,
): CacheSettings | undefined {
  const { config } = context;
  const stores = context
    .tagsOf(StoreFactory)
    .filter((tag): tag is StoreTag => 'layer' in tag)
    .map(declaringTag);
  // Read unchecked first, so that a missing store and a misspelt key are reported together.
  const written = config.get(`${path}.layers`) ?? config.get(`${DEFAULTS}.layers`) ?? ['memory'];
  const wanted: unknown[] = only ? [only.layer] : typeof written === 'object' ? Object.values(written) : [];
  // A block that is no setting and resembles none is taken for the section of a store whose module is missing.
  const known = [
    ...SETTING_NAMES,
    ...stores.flatMap(({ layer, settings }) => [layer, ...Object.keys(settings)]),
  ];
  const blocks = Object.entries(config.get(path) ?? {}).filter(
    ([key, value]) => isBlock(value) && /^[a-z]+$/.test(key) && !nearest(key, known),
  );
  reportStrayDefaults(path, context);
  const missing = [...new Set([...wanted, ...blocks.map(([key]) => key)])].filter(
    (name): name is string => typeof name === 'string' && !stores.some(({ layer }) => layer === name),
  );
  for (const layer of missing) reportMissingStore(layer, type, stores, context);

  const schema = sectionSchema(only && !stores.includes(only) ? [...stores, only] : stores, missing);
  const [defaults, own] = [context.read(DEFAULTS, schema), context.read(path, schema)];
  const globals = readGlobals(context);
  if (!defaults || !own || !globals || missing.length > 0) return undefined;

  const {
    enabled = true,
    layers = ['memory'],
    keyPrefix = path,
    loadTimeout = 30_000,
    consistency = 'bounded',
    keyHashSecret,
  } = { ...defaults, ...own };
  const tags = (only ? [only.layer] : layers).flatMap(
    (name) => stores.find(({ layer }) => layer === name) ?? [],
  );
  const refuse: Declared['refuse'] = (setting, message, fix) => {
    context.report(
      config.locate(`${setting in own ? path : DEFAULTS}.${setting}`, { code: 'CONFIG_VALUE', message, fix }),
    );
  };
  if (only && own.layers)
    refuse(
      'layers',
      `${path}.layers is set, but ${type.name} has one fixed store.`,
      'extend LayeredCache, or remove it.',
    );
  if (new Set(tags).size < tags.length) refuse('layers', `${path} has a layer twice.`, 'name each once.');
  if (tags.some((tag, index) => tag.kind === 'local' && tags[index - 1]?.kind === 'shared')) {
    refuse(
      'layers',
      `${path} has memory below a shared layer, where it would never save a round trip.`,
      'put memory first.',
    );
  }
  const weak = tags.find(({ kind, supportsStrict }) => kind === 'shared' && !supportsStrict);
  if (weak && consistency === 'strict') {
    const message = `${path} is strict, which its ${weak.layer} layer cannot keep.`;
    context.report({
      code: 'CONSISTENCY_UNSUPPORTED',
      message,
      fix: `use another store, or set ${path}.consistency = bounded.`,
    });
  }
  const declared = { path, options, defaults, own, refuse, ttlMultiplier: globals.ttlMultiplier };
  const all = tags.map((tag) => layerSettings(tag, declared, loadTimeout));
  return {
    keyPrefix,
    loadTimeout,
    consistency,
    keyHashSecret,
    layers: enabled && globals.enabled ? all : [],
    ...readPatterns(declared, all.at(-1)?.expiry.expireAfterWrite ?? Infinity),
  };
}

function isBlock(value: unknown): boolean {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** `cache.defaults` and `cache.expireAfterWrite` look as if they applied to `cache.users`. */
function reportStrayDefaults(path: string, context: PlanContext): void {
  const [, parent, own] = /^(cache)\.([^.]+)/.exec(path) ?? [];
  const siblings = Object.entries((parent && context.config.get(parent)) ?? {});
  for (const [key, value] of siblings.filter(([key]) => key !== own)) {
    if (isBlock(value) ? key !== 'defaults' : !SETTING_NAMES.includes(key)) continue;
    const problem = {
      code: 'CONFIG_UNKNOWN_KEY',
      message: `${parent}.${key} is read by nothing.`,
      fix: `settings for all caches go under ${DEFAULTS}.`,
    };
    context.report(context.config.locate(`${parent}.${key}`, problem));
  }
}

/** A factory may be tagged with a subclass of a store's tag. */
function declaringTag(tag: StoreTag): StoreTag {
  return Object.hasOwn(tag, 'layer') ? tag : declaringTag(Object.getPrototypeOf(tag) as StoreTag);
}

function layerSettings(
  tag: StoreTag,
  { defaults, own, path, ttlMultiplier: scale }: Declared,
  loadTimeout: number,
): LayerSettings {
  const [layerDefaults, layerOwn] = [defaults[tag.layer], own[tag.layer]] as (Section | undefined)[];
  const merged: Section = { ...defaults, ...layerDefaults, ...own, ...layerOwn };
  const ceiling =
    layerOwn?.expireAfterWrite ?? (own.expireAfterWrite ? undefined : layerDefaults?.expireAfterWrite);
  const { share = 0, millis = 0 } = merged.jitter ?? {};
  return {
    tag,
    name: tag.layer,
    expiry: {
      expireAfterWrite: scale * (merged.expireAfterWrite ?? 60 * MINUTE),
      ceiling: scale * (ceiling ?? Infinity),
      expireAfterAccess: scale * (merged.expireAfterAccess ?? Infinity),
      expireMissingAfter: scale * (merged.expireMissingAfter ?? 0),
      jitter: { share, millis: scale * millis },
    },
    keyPrefix: merged.keyPrefix ?? path,
    schemaVersion: merged.schemaVersion ?? '1',
    maxValueSize: merged.maxValueSize ?? 8 * 1024 * 1024,
    compressAbove: merged.compressAbove ?? Infinity,
    encryption: merged.encryption ?? undefined,
    ticketTtl: Math.ceil(Math.min(Math.max(2 * loadTimeout, MINUTE), 60 * MINUTE)),
    storeSettings: Object.fromEntries(
      Object.entries(merged).filter(([key]) => Object.hasOwn(tag.settings, key)),
    ),
  };
}

function reportMissingStore(
  layer: string,
  type: Class,
  stores: readonly StoreTag[],
  context: PlanContext,
): void {
  const { neededBy, applicationClass } = context;
  const name = JSON.stringify(layer);
  const subject = neededBy
    ? `${neededBy} uses ${type.name}, whose layer ${name}`
    : `The layer ${name} of ${type.name}`;
  const meant = nearest(
    layer,
    stores.map((store) => store.layer),
  );
  const module = `${layer.charAt(0).toUpperCase()}${layer.slice(1)}CacheModule`;
  const fix = meant ? `did you mean ${meant}?` : `add ${module} to the modules of ${applicationClass}.`;
  context.report({ code: 'STORE_MISSING', message: `${subject} has no store.`, fix });
}
