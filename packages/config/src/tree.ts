import type { Origin } from './origin';
import type { Scalar } from './syntax';

/** Configuration with every substitution resolved. */
export type Tree = Scalar | TreeList | TreeBlock;

export interface TreeList {
  readonly kind: 'list';
  readonly origin: Origin;
  readonly items: readonly Tree[];
}

export interface TreeBlock {
  readonly kind: 'block';
  readonly origin: Origin;
  readonly fields: ReadonlyMap<string, Tree>;
}

export function find(tree: Tree | undefined, path: readonly PropertyKey[]): Tree | undefined {
  return path.reduce((node: Tree | undefined, key) => {
    if (node?.kind === 'list') return node.items[Number(key)];
    return node?.kind === 'block' ? node.fields.get(String(key)) : undefined;
  }, tree);
}

/** Makes fresh plain data. `Object.fromEntries` defines its keys, so `__proto__` is an ordinary one. */
export function toPlain(tree: Tree): unknown {
  if (tree.kind === 'scalar') return tree.value;
  if (tree.kind === 'list') return tree.items.map(toPlain);
  return Object.fromEntries([...tree.fields].map(([key, value]) => [key, toPlain(value)]));
}

/** The keys by which a block stands for a list, as properties files write one: `a.0`, `a.1`. */
export function indexKeys(keys: Iterable<string>): string[] {
  return [...keys].filter((key) => /^\d+$/.test(key)).sort((a, b) => Number(a) - Number(b));
}
