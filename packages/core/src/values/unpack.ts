import type { Class } from '@cacheweave/container';
import { BYTE_VIEWS, type BytesKind } from './builtins';
import type { ClassScope } from './classes';
import type { Packed } from './pack';

/** Makes a fresh value from what `pack` made. No constructor or setter runs. Throws on what it does not know. */
export function unpack(tree: Packed, scope: ClassScope): unknown {
  return new Unpacker().unpack(tree, scope);
}

function hasTag(tree: Packed | undefined, tag: string): boolean {
  return Array.isArray(tree) && tree[0] === tag;
}

class Unpacker {
  private readonly met: object[] = [];

  unpack(tree: Packed | undefined, scope: ClassScope): unknown {
    if (!Array.isArray(tree)) return tree;
    const [tag, first, second] = tree;
    switch (tag) {
      case 'u':
        return undefined;
      case 'n':
        return Number(first);
      case 'i':
        return BigInt(first as string);
      case 'r':
        return this.met[first as number] ?? fail();
      case 'o':
      case 'b':
        return this.fields(tag === 'o' ? {} : (Object.create(null) as object), tree, 1, scope);
      case 'c': {
        const type = scope.find(first as string) ?? fail();
        return this.fields(Object.create(type.prototype as object) as object, tree, 2, scope, type);
      }
      case 'a': {
        const array = this.meet<unknown[]>([]);
        for (const item of tree.slice(1)) {
          if (hasTag(item, 'h')) array.length++;
          else array.push(this.unpack(item, scope));
        }
        return array;
      }
      case 'm': {
        const map = this.meet(new Map<unknown, unknown>());
        for (let i = 1; i < tree.length; i += 2)
          map.set(this.unpack(tree[i], scope), this.unpack(tree[i + 1], scope));
        return map;
      }
      case 's': {
        const set = this.meet(new Set<unknown>());
        for (const member of tree.slice(1)) set.add(this.unpack(member, scope));
        return set;
      }
      case 'd':
        return this.meet(new Date(this.unpack(first, scope) as number));
      case 'x':
        return this.meet(
          Object.assign(new RegExp(first as string, second as string), { lastIndex: tree[3] }),
        );
      case 'l':
        return this.meet(new URL(first as string));
      case 'y':
        return this.meet(bytes(first as BytesKind, second as string));
      default:
        return fail();
    }
  }

  private fields(target: object, tree: Packed[], start: number, scope: ClassScope, type?: Class): object {
    this.meet(target);
    for (let i = start; i < tree.length; i += 2) {
      const [key, field] = [tree[i] as string, tree[i + 1]];
      const inner = type && Array.isArray(field) ? scope.enter(type, target, key) : scope;
      const value = type && hasTag(field, 'k') ? type : this.unpack(field, inner);
      // Assigning would run an inherited setter, such as the one of __proto__.
      if (key in target)
        Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
      else (target as Record<string, unknown>)[key] = value;
    }
    return target;
  }

  private meet<T extends object>(value: T): T {
    this.met.push(value);
    return value;
  }
}

function bytes(kind: BytesKind, base64: string): object {
  // Copied out of Node's shared pool, so that `.buffer` shows nothing else and is aligned.
  const { buffer } = new Uint8Array(Buffer.from(base64, 'base64'));
  if (kind === 'ArrayBuffer') return buffer;
  if (kind === 'Buffer') return Buffer.from(buffer);
  return Object.hasOwn(BYTE_VIEWS, kind) ? new (BYTE_VIEWS[kind] as Uint8ArrayConstructor)(buffer) : fail();
}

function fail(): never {
  throw new Error('The packed value names a class or a type that is not known here');
}
