import type { Problem } from './errors';
import { problemAt } from './origin';
import { renderPath } from './path';
import { NEST_THE_KEYS } from './section';
import { isSlip } from './spelling';
import { find, type Tree } from './tree';

/** Finds what was evidently meant for one of `sections` but stands beside it, where nothing reads it. */
export function findStrays(root: Tree, sections: readonly (readonly string[])[]): Problem[] {
  const wanted = new Map<string, { parent: readonly string[]; keys: Set<string> }>();
  for (const section of sections) {
    section.forEach((key, depth) => {
      const parent = section.slice(0, depth);
      const level = wanted.get(renderPath(parent)) ?? { parent, keys: new Set() };
      wanted.set(renderPath(parent), level);
      level.keys.add(key);
    });
  }
  const whole = new Set(sections.map(renderPath));
  const problems: Problem[] = [];
  for (const [name, { parent, keys }] of wanted) {
    const node = find(root, parent);
    // A section's own schema checks its keys.
    if (!node || whole.has(name) || (node.kind === 'scalar' && node.value === null)) continue;
    if (node.kind !== 'block') {
      const message = `${name} must be a block: ${renderPath([...parent, ...keys].slice(0, parent.length + 1))} is read from it.`;
      problems.push(problemAt(node.origin, 'CONFIG_VALUE', message, `write ${name} { ... }.`));
      continue;
    }
    for (const [key, value] of node.fields) {
      const fix = keys.has(key) ? undefined : fixFor(key, value, keys);
      const message = `${renderPath([...parent, key])} is read by nothing.`;
      if (fix) problems.push(problemAt(value.origin, 'CONFIG_UNKNOWN_KEY', message, fix));
    }
  }
  return problems;
}

function fixFor(key: string, value: Tree, wanted: ReadonlySet<string>): string | undefined {
  if (wanted.has(key.split('.')[0] ?? '')) return NEST_THE_KEYS;
  const meant = value.kind === 'block' && [...wanted].find((intended) => isSlip(key, intended));
  return meant ? `did you mean ${meant}? If not, list the component that reads it, or rename it.` : undefined;
}
