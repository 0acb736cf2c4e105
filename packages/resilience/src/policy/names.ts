import type { PlanContext } from '@cacheweave/core';
import { DEFAULT, ROOT, SECTION, pathOf, type Kind } from './section';

/**
 * Reports unknown keys anywhere in the section, and blocks that are a slip of a name in use. Other unused blocks
 * may be for another profile or application, so they only earn a warning, on each name that has no block.
 */
export function checkNames(kind: Kind, used: readonly string[], context: PlanContext): Map<string, string> {
  const configured = Object.keys(context.read(ROOT, SECTION)?.[kind] ?? {});
  const known = new Set([DEFAULT, ...used]);
  // Naming the root leaves its keys to the schema, which has just reported them.
  const strays = context.config.findStrays([ROOT, ...[...known].map((name) => pathOf(kind, name))]);
  for (const problem of strays) context.report(problem);

  const unused = configured.filter((name) => !known.has(name)).join(', ');
  const doubtful = unused ? used.filter((name) => name !== DEFAULT && !configured.includes(name)) : [];
  return new Map(
    doubtful.map((name) => [
      name,
      `${pathOf(kind, name)} has no block, so it runs on ${DEFAULT}, while no method uses ${unused}. Correct the name, or add an empty block.`,
    ]),
  );
}
