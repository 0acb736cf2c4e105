import type { Class } from '@cacheweave/container';
import { defaultMetadataStorage } from 'class-transformer/cjs/storage';
import 'reflect-metadata';
import { isNative } from './builtins';

/** Says which classes may stand at a place in a value. Stored data only ever picks among these, by name. */
export interface ClassScope {
  /** The name to store for an instance, or nothing if its class could not be found again by a name. */
  nameOf(instance: object): string | undefined;
  find(name: string): Class | undefined;
  /** The scope within one property of an instance. */
  enter(type: Class, instance: object, property: string): ClassScope;
}

/** The cache's own `type`, anywhere; and under a property, what `@Type` or the property's type names. */
export class DeclaredClasses implements ClassScope {
  constructor(
    private readonly roots: readonly Class[],
    private readonly here: readonly Class[] = roots,
  ) {}

  nameOf(instance: object): string | undefined {
    const prototype: unknown = Object.getPrototypeOf(instance);
    const type = this.here.find((candidate) => candidate.prototype === prototype);
    return type && this.find(type.name) === type ? type.name : undefined;
  }

  find(name: string): Class | undefined {
    return this.here.find((type) => type.name === name);
  }

  enter(type: Class, instance: object, property: string): ClassScope {
    const metadata = defaultMetadataStorage.findTypeMetadata(type, property);
    const named: unknown[] = [
      ...(metadata?.options?.discriminator?.subTypes.map(({ value }) => value) ?? []),
      metadata?.typeFunction?.({ newObject: instance, object: instance, property }),
      Reflect.getMetadata('design:type', type.prototype as object, property),
    ];
    const classes = named.filter((each): each is Class => typeof each === 'function');
    if (classes.length === 0 && this.here === this.roots) return this;
    return new DeclaredClasses(this.roots, classes.length === 0 ? this.roots : [...classes, ...this.roots]);
  }
}

/** For a copy that never leaves the process: any class will do, and is remembered as it is met. */
export class RememberedClasses implements ClassScope {
  private readonly met: Class[] = [];

  nameOf(instance: object): string | undefined {
    const type = instance.constructor as Class | undefined;
    if (!type || type.prototype !== Object.getPrototypeOf(instance)) return undefined;
    if (!this.met.includes(type)) this.met.push(type);
    return String(this.met.indexOf(type));
  }

  find(name: string): Class | undefined {
    return this.met[Number(name)];
  }

  enter(): ClassScope {
    return this;
  }
}

/** `#private` members as written, as compilers lower them, and as people imitate them with a WeakMap. */
const PRIVATE_STATE =
  /[\w$)\]?]\.#[\p{L}_$]|_+(?:class_?)?private_?(?:field|get|set|add)\w*\)?\(|(?<!Reflect|\b_)\.(?:get\(this\)|set\(this,)/iu;

const opaque = new WeakMap<object, boolean>();

/** Whether instances of a class may hold state that their own properties do not show. */
export function hasHiddenState(prototype: object): boolean {
  const parent = Object.getPrototypeOf(prototype) as object | null;
  if (parent === null && isNative(prototype.constructor)) return false;
  let verdict = opaque.get(prototype);
  if (verdict === undefined) {
    const code = Object.values(Object.getOwnPropertyDescriptors(prototype))
      .flatMap((property): unknown[] => Object.values(property))
      .filter((member) => typeof member === 'function');
    verdict =
      (Object.hasOwn(prototype, 'constructor') && isNative(prototype.constructor)) ||
      code.some((member) => PRIVATE_STATE.test(sourceOf(member, prototype))) ||
      hasGuardedGetter(prototype) ||
      (parent !== null && hasHiddenState(parent));
    opaque.set(prototype, verdict);
  }
  return verdict;
}

/** Without comments, and without the class's static private members, which no instance holds. */
function sourceOf(member: unknown, prototype: object): string {
  const source = Function.prototype.toString.call(member).replaceAll(`${prototype.constructor.name}.#`, '');
  return source.replace(/(["'`])(?:\\.|(?!\1)[^\\])*\1|(\/\*[^]*?\*\/|(?<=\s)\/\/.*)/g, (all, _, comment) =>
    comment ? '' : all,
  );
}

/** A minifier renames the helpers by which lowered private fields are known, but a getter still throws without them. */
function hasGuardedGetter(prototype: object): boolean {
  return Object.entries(Object.getOwnPropertyDescriptors(prototype)).some(([name, property]) => {
    if (!/\(this,/.test(String(Reflect.get(property, 'get')))) return false;
    try {
      Promise.resolve(Reflect.get(Object.create(prototype) as object, name)).catch(() => undefined);
      return false;
    } catch (error) {
      return /private/i.test(String(error));
    }
  });
}
