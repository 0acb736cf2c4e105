/** A class, abstract or not. */
export type Class<T = unknown> = abstract new (...args: never) => T;

/** What a component is provided as, and asked for by. */
export type Token<T = unknown> = Class<T> | (symbol & { readonly __type?: [T] });

/** Makes a token for what has no class: an interface, a function, a plain value. Each call makes a new one. */
export function token<T>(name: string): symbol & { readonly __type?: [T] } {
  return Symbol(name);
}

export function isToken(value: unknown): value is Token {
  return typeof value === 'function' || typeof value === 'symbol';
}

export function nameOf(value: unknown): string {
  if (typeof value === 'function') return value.name || 'an anonymous class';
  if (typeof value === 'symbol') return value.description ?? 'an unnamed token';
  return value && typeof value === 'object' ? 'an object' : String(value);
}

export function classOf(instance: object): Class {
  const type: unknown = (Object.getPrototypeOf(instance) as object | null)?.constructor;
  return (typeof type === 'function' ? type : Object) as Class;
}

/** A class and its parents, nearest first. */
export function lineage(type: Class): Class[] {
  const parent: unknown = Object.getPrototypeOf(type);
  return typeof parent === 'function' && parent.prototype ? [type, ...lineage(parent as Class)] : [type];
}
