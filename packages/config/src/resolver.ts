/*
 * Substitutions are resolved lazily, one level at a time: looking up `a.b` works out whether `a` is a
 * block, and nothing about its other fields. So a block may refer into itself, and a value that is
 * overridden is never evaluated. While an assignment is being evaluated, it and all later assignments to
 * its key are hidden from lookups; that one rule gives self-reference and `+=` their meaning.
 */
import { LIMITS } from './limits';
import { checkNesting, failAt, type Origin } from './origin';
import { renderPath } from './path';
import { scalar } from './syntax';
import type { Block, Concatenation, List, Scalar, Stack, Substitution, Syntax } from './syntax';
import { indexKeys, type Tree, type TreeBlock } from './tree';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Blocks that merge into one, earliest first. */
interface Merged {
  readonly kind: 'merged';
  readonly origin: Origin;
  readonly blocks: readonly Block[];
}

/** A value whose kind is known, though its children may be unresolved. */
type Shape = Scalar | List | Merged;

export function resolve(roots: readonly [Block, ...Block[]], env: Environment): TreeBlock {
  return new Resolver(merged(roots, roots[0].origin), env).run();
}

function merged(blocks: readonly Block[], origin: Origin): Merged {
  // A block that is merged twice counts where it comes last; dropping the rest stops exponential growth.
  return { kind: 'merged', origin, blocks: [...new Set(blocks.toReversed())].reverse() };
}

function isSame(a: Shape, b: Shape): boolean {
  if (a.kind !== 'merged' || b.kind !== 'merged') return a === b;
  return a.blocks.length === b.blocks.length && a.blocks.every((block, i) => block === b.blocks[i]);
}

function keysOf({ blocks }: Merged): Set<string> {
  return new Set(blocks.flatMap((block) => [...block.fields.keys()]));
}

function fieldOf({ blocks }: Merged, key: string): Stack {
  return blocks.flatMap((block) => block.fields.get(key) ?? []);
}

function show({ path }: Substitution): string {
  return `\${${renderPath(path)}}`;
}

class Resolver {
  private readonly known = new Map<Syntax, Shape | undefined>();
  private readonly evaluating = new Set<Syntax>();
  /** The assignment that the latest lookup found hidden, if it did. */
  private hidden: Syntax | undefined;
  private chain = 0;
  private steps = 0;
  private chars = 0;

  constructor(
    private readonly root: Merged,
    private readonly env: Environment,
  ) {}

  run(): TreeBlock {
    return this.expand(this.root.blocks, [], []) as TreeBlock;
  }

  private expand(stack: Stack, path: readonly string[], parents: readonly Shape[]): Tree | undefined {
    const shape = this.shapeOfStack(stack);
    const last = stack.at(-1);
    if (!shape || !last) return undefined;
    const { origin } = last.kind === 'substitution' && this.known.get(last) ? last : shape;
    if (shape.kind === 'scalar') return shape.origin === origin ? shape : { ...shape, origin };
    const repeated = parents.findIndex((parent) => isSame(parent, shape));
    if (repeated >= 0) {
      if (last.kind === 'substitution' && last.optional) return undefined;
      const cycle = `${renderPath(path)} -> ${renderPath(path.slice(0, repeated))}`;
      failAt(
        last.origin,
        'CONFIG_CYCLE',
        `a value contains itself: ${cycle}.`,
        'refer to one of its fields.',
      );
    }
    checkNesting(path.length, origin);
    const chain = [...parents, shape];
    const child = (inner: Stack, key: string) => this.expand(inner, [...path, key], chain);
    if (shape.kind === 'list') {
      return { kind: 'list', origin, items: shape.items.flatMap((item, i) => child(item, String(i)) ?? []) };
    }
    const fields = new Map<string, Tree>();
    for (const key of keysOf(shape)) {
      this.spend(shape.blocks.length - 1, origin);
      const value = child(fieldOf(shape, key), key);
      if (value) fields.set(key, value);
    }
    return { kind: 'block', origin, fields };
  }

  private shapeOfStack(stack: Stack): Shape | undefined {
    const firstHidden = stack.findIndex((node) => this.evaluating.has(node));
    const visible = firstHidden < 0 ? stack : stack.slice(0, firstHidden);
    const found: Merged[] = [];
    for (const node of visible.toReversed()) {
      const shape = this.shapeOf(node);
      if (shape?.kind === 'merged') found.push(shape);
      else if (shape && found.length === 0) return shape;
      else if (shape) break;
    }
    if (firstHidden >= 0) this.hidden = stack[firstHidden];
    return found.length > 1 ? this.merge(found.reverse()) : found[0];
  }

  private shapeOf(node: Syntax): Shape | undefined {
    this.spend(1, node.origin);
    if (node.kind === 'block') return { kind: 'merged', origin: node.origin, blocks: [node] };
    if (node.kind === 'scalar' || node.kind === 'list') return node;
    if (this.known.has(node)) return this.known.get(node);
    this.evaluating.add(node);
    const shape = node.kind === 'substitution' ? this.substitute(node) : this.join(node);
    this.evaluating.delete(node);
    this.known.set(node, shape);
    return shape;
  }

  private substitute(node: Substitution): Shape | undefined {
    const { origin, path, prefix } = node;
    if (++this.chain > LIMITS.substitutionChain) {
      const message = `more than ${LIMITS.substitutionChain} substitutions or += depend on each other in a row.`;
      failAt(origin, 'CONFIG_LIMIT', message, 'write the value out.');
    }
    this.hidden = undefined;
    const found =
      (prefix.length > 0 ? this.lookUp([...prefix, ...path], origin) : undefined) ??
      this.lookUp(path, origin);
    this.chain--;
    if (found) return found;
    const name = path.join('.');
    const variable = Object.hasOwn(this.env, name) ? this.env[name] : undefined;
    if (variable !== undefined) return scalar(origin, variable);
    return node.optional ? undefined : this.failUnresolved(node);
  }

  private lookUp(path: readonly string[], origin: Origin): Shape | undefined {
    let shape: Shape | undefined = this.root;
    for (const key of path) {
      if (shape?.kind !== 'merged') return undefined;
      const stack = fieldOf(shape, key);
      this.spend(shape.blocks.length + stack.length - 1, origin);
      shape = this.shapeOfStack(stack);
    }
    return shape;
  }

  private failUnresolved(node: Substitution): never {
    const active = [...this.evaluating];
    const links = active
      .slice(this.hidden && this.evaluating.has(this.hidden) ? active.indexOf(this.hidden) : active.length)
      .filter((link) => link.kind === 'substitution');
    if (links.length > 1) {
      const message = `substitutions form a cycle: ${[node, ...links].map(show).join(' -> ')}.`;
      failAt(node.origin, 'CONFIG_CYCLE', message, 'give one of them a value.');
    }
    const cause = links.length === 1 ? 'refers to itself and has no earlier value' : 'has no value';
    const fix = `set it in the configuration or the environment, or write \${?${renderPath(node.path)}} if it is optional.`;
    return failAt(node.origin, 'CONFIG_UNRESOLVED', `${show(node)} ${cause}.`, fix);
  }

  private join({ parts, origin }: Concatenation): Shape | undefined {
    const shapes = parts.flatMap((part) => this.shapeOf(part) ?? []);
    const values = shapes.filter((shape) => shape.kind !== 'scalar' || !shape.isGap);
    if (shapes.length === 0) return undefined;
    if (shapes.every((shape) => shape.kind === 'scalar')) {
      this.chars += shapes.reduce((sum, { text }) => sum + text.length, 0);
      if (this.chars > LIMITS.concatenatedChars) this.failGrowth(origin);
      return shapes.length === 1 && values.length === 1
        ? shapes[0]
        : scalar(origin, shapes.map(({ text }) => text).join(''));
    }
    if (values.every((shape) => shape.kind === 'merged')) return { ...this.merge(values), origin };
    return { kind: 'list', origin, items: values.flatMap((shape) => this.itemsOf(shape, origin)) };
  }

  private itemsOf(shape: Shape, origin: Origin): readonly Stack[] {
    const indexed = shape.kind === 'merged' ? indexKeys(keysOf(shape)).map((key) => fieldOf(shape, key)) : [];
    if (shape.kind !== 'list' && indexed.length === 0) {
      const message =
        'this value joins different kinds: text, lists and blocks each join only with their own.';
      failAt(origin, 'CONFIG_SYNTAX', message, 'put a comma or a line end between them, or quote the text.');
    }
    const items = shape.kind === 'list' ? shape.items : indexed;
    this.spend(items.length, origin);
    return items;
  }

  private merge(shapes: readonly Merged[]): Merged {
    const { origin } = shapes.at(-1) ?? this.root;
    for (const { blocks } of shapes) this.spend(blocks.length, origin);
    return merged(
      shapes.flatMap(({ blocks }) => blocks),
      origin,
    );
  }

  private spend(steps: number, origin: Origin): void {
    if ((this.steps += steps) > LIMITS.steps) this.failGrowth(origin);
  }

  private failGrowth(origin: Origin): never {
    const message = 'substitutions expand past 1,000,000 values or 8 MiB of text.';
    return failAt(origin, 'CONFIG_LIMIT', message, 'look for values that repeat each other over and over.');
  }
}
