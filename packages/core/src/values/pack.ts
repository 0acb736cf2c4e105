/*
 * Turns a value into a JSON tree from which `unpack` makes an equal one. Strings, booleans, null and ordinary
 * numbers stand for themselves; everything else is a list that starts with a one-letter tag. Objects are
 * numbered as they are met, so a second meeting is a reference, and cycles and sharing survive.
 * This is a stored format: tags may be added, and none may change its meaning.
 */
import { CacheweaveError } from '@cacheweave/config';
import type { Class } from '@cacheweave/container';
import { builtinOf, bytesOf, describeInstance, hiddenPartOf, type Builtin } from './builtins';
import { hasHiddenState, type ClassScope } from './classes';

export type Packed = string | number | boolean | null | Packed[];

const MAX_DEPTH = 500;
const MAX_HOLES = 65_536;
const USE_A_CODEC = 'leave it out of the value, or give the cache a codec.';

/** `isPlain` says that `JSON.parse` would give the value back exactly. */
export function pack(value: unknown, scope: ClassScope): { tree: Packed; isPlain: boolean } {
  const packer = new Packer();
  return { tree: packer.pack(value, scope), isPlain: packer.isPlain };
}

class Packer {
  isPlain = true;
  private readonly met = new Map<object, number>();
  private readonly path: string[] = [];

  pack(value: unknown, scope: ClassScope): Packed {
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return this.tagged('n', '-0');
        return Number.isFinite(value) ? value : this.tagged('n', String(value));
      case 'bigint':
        return this.tagged('i', String(value));
      case 'undefined':
        return this.tagged('u');
      case 'object':
        return value && this.object(value, scope);
      default:
        return this.refuse(`a ${typeof value}`);
    }
  }

  private object(value: object, scope: ClassScope): Packed {
    const index = this.met.get(value);
    if (index !== undefined) return this.tagged('r', index);
    this.met.set(value, this.met.size);
    if (this.path.length >= MAX_DEPTH) this.refuse(`nested more than ${MAX_DEPTH} levels deep`);
    const kind = builtinOf(value);
    if (!kind) return this.instance(value, scope);
    this.checkVisible(value, kind);
    switch (kind) {
      case 'Object':
        return this.fields(Object.getPrototypeOf(value) ? ['o'] : this.tagged('b'), value, () => scope);
      case 'Array':
        return this.array(value as unknown[], scope);
      case 'Map':
        return this.members('m', [...(value as Map<unknown, unknown>)].flat(), scope);
      case 'Set':
        return this.members('s', value as Set<unknown>, scope);
      case 'Date':
        return this.tagged('d', this.pack((value as Date).getTime(), scope));
      case 'RegExp':
        return this.tagged(
          'x',
          (value as RegExp).source,
          (value as RegExp).flags,
          (value as RegExp).lastIndex,
        );
      case 'URL':
        return this.tagged('l', (value as URL).href);
      default:
        return this.tagged('y', kind, bytesOf(value).toString('base64'));
    }
  }

  private instance(value: object, scope: ClassScope): Packed {
    const what = describeInstance(value);
    if (what === 'a Proxy') this.refuse(what);
    if (hasHiddenState(Object.getPrototypeOf(value) as object))
      this.refuse(`${what}, which has private state`);
    this.checkVisible(value, undefined);
    const name =
      scope.nameOf(value) ??
      this.refuse(what, 'name the class in the type option of @Cache, or with @Type on its property.');
    const type = scope.find(name) as Class;
    return this.fields(this.tagged('c', name), value, (key) => scope.enter(type, value, key), type);
  }

  private fields(tree: Packed[], value: object, scopeOf: (key: string) => ClassScope, type?: Class): Packed {
    for (const [key, field] of Object.entries(value) as [string, unknown][]) {
      // decimal.js and its kin keep their class in a property of each instance.
      if (type && key === 'constructor' && field === type) tree.push(key, ['k']);
      else tree.push(key, this.child(key, field, scopeOf(key)));
    }
    return tree;
  }

  private array(value: readonly unknown[], scope: ClassScope): Packed {
    const tree: Packed[] = ['a'];
    for (let index = 0, holes = 0; index < value.length; index++) {
      if (index in value) tree.push(this.child('[]', value[index], scope));
      else if (++holes > MAX_HOLES) this.refuse(`an array with more than ${MAX_HOLES} holes`);
      else tree.push(this.tagged('h'));
    }
    return tree;
  }

  private members(tag: string, values: Iterable<unknown>, scope: ClassScope): Packed {
    const tree = this.tagged(tag);
    for (const value of values) tree.push(this.child('[]', value, scope));
    return tree;
  }

  private child(step: string, value: unknown, scope: ClassScope): Packed {
    this.path.push(step);
    const tree = this.pack(value, scope);
    this.path.pop();
    return tree;
  }

  private tagged(...tree: Packed[]): Packed[] {
    this.isPlain = false;
    return tree;
  }

  private checkVisible(value: object, kind: Builtin | undefined): void {
    const hidden = hiddenPartOf(value, kind);
    if (hidden) this.refuse(hidden);
  }

  private refuse(what: string, fix = USE_A_CODEC): never {
    const steps = this.path.slice(0, 10).map((step) => (step === '[]' ? step : `.${step.slice(0, 40)}`));
    throw new CacheweaveError({
      code: 'VALUE_NOT_STORABLE',
      message: `value${steps.join('')} is ${what}.`,
      fix,
    });
  }
}
