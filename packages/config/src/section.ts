import type { z } from 'zod';
import { CacheweaveError, type Problem } from './errors';
import { problemAt } from './origin';
import { renderPath } from './path';
import { nearest } from './spelling';
import { find, indexKeys, toPlain, type Tree } from './tree';

type Issue = z.core.$ZodIssue;

const BOOLEANS = new Map(
  Object.entries({ true: true, yes: true, on: true, false: false, no: false, off: false }),
);
const KINDS: Record<string, string> = {
  string: 'text',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list, such as [a, b]',
  object: 'a block of settings, such as { key = value }',
};

/** Checks the part of the tree at `path` against a schema. An absent section is an empty one. */
export function readSection<T>(root: Tree, path: readonly string[], schema: z.ZodType<T>): T {
  let tree = find(root, path);
  const validKeys = new Map<unknown, string[]>();
  const noteKeys: z.core.$ZodErrorMap = (issue) => {
    if (issue.code !== 'unrecognized_keys') return undefined;
    validKeys.set(issue.keys, Object.keys((issue.inst as z.ZodObject).shape ?? {}));
    return undefined;
  };
  for (;;) {
    let result = schema.safeParse(tree && toPlain(tree), { error: noteKeys });
    if (!tree && result.error?.issues.some(expectsBlock)) result = schema.safeParse({});
    if (result.success) return result.data;
    const converted = tree && convertAll(tree, result.error.issues.flatMap(withAlternatives));
    if (converted === tree) {
      const problems = result.error.issues.flatMap((issue) => explain(issue, path, tree, validKeys));
      const message = `${renderPath(path) || 'The configuration'} is not valid`;
      throw new CacheweaveError({ code: 'CONFIG_INVALID', message, problems });
    }
    tree = converted;
  }
}

function expectsBlock(issue: Issue): boolean {
  return issue.code === 'invalid_type' && issue.path.length === 0 && /object|record/.test(issue.expected);
}

function withAlternatives(issue: Issue): Issue[] {
  if (issue.code !== 'invalid_union') return [issue];
  return issue.errors
    .flat()
    .flatMap((inner) => withAlternatives({ ...inner, path: [...issue.path, ...inner.path] }));
}

/** Each value is converted once at most, or a union could send it back and forth forever. */
const conversions = new WeakSet<Tree>();

/** Applies HOCON's automatic conversions where the schema asked for another type: variables are all text. */
function convertAll(tree: Tree, issues: readonly Issue[]): Tree {
  if (issues.length === 0) return tree;
  for (const issue of conversions.has(tree) ? [] : issues) {
    const converted =
      issue.path.length === 0 && issue.code === 'invalid_type' && convert(tree, issue.expected);
    if (converted) {
      conversions.add(converted);
      return converted;
    }
  }
  if (tree.kind === 'scalar') return tree;
  const byKey = new Map<string, Issue[]>();
  for (const issue of issues.filter(({ path }) => path.length > 0)) {
    const key = String(issue.path[0]);
    const inner = byKey.get(key) ?? [];
    byKey.set(key, inner);
    inner.push({ ...issue, path: issue.path.slice(1) });
  }
  const before =
    tree.kind === 'list' ? tree.items.map((item, i) => [String(i), item] as const) : [...tree.fields];
  const after = before.map(([key, child]) => [key, convertAll(child, byKey.get(key) ?? [])] as const);
  if (after.every(([, child], i) => child === before[i]?.[1])) return tree;
  return tree.kind === 'list'
    ? { ...tree, items: after.map(([, item]) => item) }
    : { ...tree, fields: new Map(after) };
}

function convert(tree: Tree, expected: string): Tree | undefined {
  if (tree.kind === 'block' && expected === 'array') {
    const items = indexKeys(tree.fields.keys()).flatMap((key) => tree.fields.get(key) ?? []);
    return items.length > 0 ? { kind: 'list', origin: tree.origin, items } : undefined;
  }
  if (tree.kind !== 'scalar' || tree.value === null) return undefined;
  const text = tree.text.trim();
  let value;
  if (expected === 'string') value = tree.text;
  if (expected === 'boolean') value = BOOLEANS.get(text);
  if (expected === 'number' && /^-?\d+(\.\d+)?([eE][+-]?\d+)?$/.test(text)) value = Number(text);
  return value === undefined || value === tree.value ? undefined : { ...tree, value };
}

function explain(
  issue: Issue,
  section: readonly string[],
  tree: Tree | undefined,
  validKeys: ReadonlyMap<unknown, string[]>,
): Problem[] {
  const nameOf = (path: readonly PropertyKey[]) => renderPath([...section, ...path]);
  if (issue.code === 'unrecognized_keys') {
    const valid = validKeys.get(issue.keys) ?? [];
    return issue.keys.map((key) => {
      const path = [...issue.path, key];
      const meant = nearest(key, valid);
      let fix = meant ? `did you mean ${meant}?` : `remove it; the settings here are ${valid.join(', ')}.`;
      if (key.includes('.')) fix = NEST_THE_KEYS;
      return problemAt(
        find(tree, path)?.origin,
        'CONFIG_UNKNOWN_KEY',
        `${nameOf(path)} is not a setting.`,
        fix,
      );
    });
  }
  const name = nameOf(issue.path);
  const found = find(tree, issue.path);
  if (!found && issue.path.length + Number(!tree) > 0) {
    const origin = find(tree, issue.path.slice(0, -1))?.origin;
    return [problemAt(origin, 'CONFIG_VALUE', `${name} is not set.`, 'add it to the configuration.')];
  }
  // The alternative of a union that got furthest is the one that was meant.
  const inner = issue.code === 'invalid_union' ? withAlternatives(issue) : [];
  const deeper = inner.filter(
    ({ path, code }) => path.length > issue.path.length || code === 'unrecognized_keys',
  );
  if (deeper.length > 0) return deeper.flatMap((each) => explain(each, section, tree, validKeys));
  const [cause, fix] = describe(inner.find(({ code }) => code === 'custom') ?? issue);
  return [problemAt(found?.origin, 'CONFIG_VALUE', `${name} ${cause}.`, fix)];
}

export const NEST_THE_KEYS = 'nest the keys: in YAML and JSON, and in quotes, a dot is part of the key.';

function describe(issue: Issue): [cause: string, fix: string] {
  if (issue.code === 'invalid_type') {
    return ['has the wrong type', `write ${KINDS[issue.expected] ?? `a ${issue.expected}`}.`];
  }
  if (issue.code === 'invalid_value') return ['has an unknown value', `write ${issue.values.join(' or ')}.`];
  if (issue.code === 'custom' && typeof issue.params?.fix === 'string')
    return [issue.message, issue.params.fix];
  return [`is not valid (${issue.message})`, 'correct the value.'];
}
