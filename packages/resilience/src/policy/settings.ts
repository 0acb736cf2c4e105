import type { PlanContext, Problem } from '@cacheweave/core';
import { DEFAULT, ROOT, blocksOf, pathOf, type Block, type Kind, type Settings } from './section';

/** A setting that does not go with the others. `message` follows the setting's path. */
export interface Conflict<K extends Kind> extends Omit<Problem, 'code'> {
  readonly setting: keyof Block<K> & string;
}

/** How the settings of one kind of policy are put together. */
export interface Rules<K extends Kind, Needed extends keyof Block<K> & string> {
  readonly kind: K;
  readonly needed: readonly Needed[];
  /** What a block takes from `default`, if not all that it leaves out. */
  inherit?(defaults: Block<K>, own: Block<K>): Block<K>;
  conflicts?(settings: Settings<K, Needed>): Conflict<K>[];
}

/** Lays a name's block over `default`. Returns nothing for a policy that is off, or whose problems it has reported. */
export function readSettings<K extends Kind, Needed extends keyof Block<K> & string>(
  rules: Rules<K, Needed>,
  name: string,
  user: string,
  context: PlanContext,
): Settings<K, Needed> | undefined {
  const { kind } = rules;
  const section = context.read(`${ROOT}.${kind}`, blocksOf(kind));
  if (!section) return undefined;
  const blocks = new Map(Object.entries(section));
  const own: Block<K> = blocks.get(name) ?? {};
  const defaults: Block<K> = blocks.get(DEFAULT) ?? {};
  const merged = { ...(rules.inherit?.(defaults, own) ?? defaults), ...own };
  if (merged.enabled === false) return undefined;

  const path = pathOf(kind, name);
  const report = (at: string, message: string, fix: string) =>
    context.report(context.config.locate(at, { code: 'CONFIG_VALUE', message, fix }));

  const missing = rules.needed.filter((setting) => merged[setting] === undefined).join(', ');
  if (missing) {
    const places = [...new Set([path, pathOf(kind, DEFAULT)])].join(' or ');
    const others = blocks.has(name) ? [] : [...blocks.keys()].filter((other) => other !== DEFAULT);
    const orRename = others.length > 0 ? `, or use one of the names ${others.join(', ')}` : '';
    report(
      path,
      `${user} uses ${path}, which lacks ${missing}.`,
      `set ${missing} under ${places}${orRename}.`,
    );
    return undefined;
  }

  const settings = merged as Settings<K, Needed>;
  const conflicts = rules.conflicts?.(settings) ?? [];
  for (const { setting, message, fix } of conflicts) {
    const at = `${setting in own ? path : pathOf(kind, DEFAULT)}.${setting}`;
    const inherited = setting in own ? '' : `, which comes from ${DEFAULT},`;
    report(at, `${path}.${setting}${inherited} ${message}`, fix);
  }
  return conflicts.length === 0 ? settings : undefined;
}
