import { types } from 'node:util';

export const BYTE_VIEWS = {
  Int8Array,
  Uint8Array,
  Uint8ClampedArray,
  Int16Array,
  Uint16Array,
  Int32Array,
  Uint32Array,
  Float32Array,
  Float64Array,
  BigInt64Array,
  BigUint64Array,
  DataView,
} as const;

export type BytesKind = keyof typeof BYTE_VIEWS | 'Buffer' | 'ArrayBuffer';
export type Builtin = 'Object' | 'Array' | 'Date' | 'RegExp' | 'Map' | 'Set' | 'URL' | BytesKind;

const NATIVE = new Set([
  'Object',
  'Array',
  'Date',
  'RegExp',
  'Map',
  'Set',
  'ArrayBuffer',
  ...Object.keys(BYTE_VIEWS),
]);

const byPrototype = new WeakMap<object, Builtin | undefined>([
  [Buffer.prototype as object, 'Buffer'],
  [URL.prototype, 'URL'],
]);

export function isNative(type: unknown): boolean {
  return (
    typeof type === 'function' && /\{\s*\[native code\]\s*\}$/.test(Function.prototype.toString.call(type))
  );
}

/** Which built-in type a value is exactly, not by inheritance. It holds across realms, such as Jest's. */
export function builtinOf(value: object): Builtin | undefined {
  if (types.isProxy(value)) return undefined;
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null || prototype === Object.prototype) return 'Object';
  if (prototype === Array.prototype) return 'Array';
  if (!byPrototype.has(prototype)) {
    const type = prototype.constructor as typeof prototype.constructor | undefined;
    const isBuiltin = type?.prototype === prototype && NATIVE.has(type.name) && isNative(type);
    byPrototype.set(prototype, isBuiltin ? (type.name as Builtin) : undefined);
  }
  return byPrototype.get(prototype);
}

/** A view of the bytes, not a copy. */
export function bytesOf(value: object): Buffer {
  if (!ArrayBuffer.isView(value)) return Buffer.from(value as ArrayBuffer);
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
}

/** What an object holds that its enumerable string keys and their values do not show, if anything. */
export function hiddenPartOf(value: object, kind: Builtin | undefined): string | undefined {
  const isList = kind === 'Array';
  if (kind === 'Date' || kind === 'Map' || kind === 'Set') {
    return Reflect.ownKeys(value).length === 0 ? undefined : `a ${kind} with extra properties`;
  }
  if (kind !== undefined && kind !== 'Object' && !isList) return undefined;
  if (Object.getOwnPropertySymbols(value).length > 0) return 'an object with a symbol key';
  if (isList) {
    // Indices come first, and anything else after them.
    const last = Object.keys(value).pop();
    return last === undefined || String(Number(last) >>> 0) === last
      ? undefined
      : 'an array with extra properties';
  }
  for (const key of Object.getOwnPropertyNames(value)) {
    const property = Object.getOwnPropertyDescriptor(value, key);
    if (!property?.enumerable) return 'an object with a non-enumerable property';
    if (!('value' in property)) return 'an object with a getter or setter of its own';
  }
  return undefined;
}

export function describeInstance(value: object): string {
  if (types.isProxy(value)) return 'a Proxy';
  const type = value.constructor as typeof value.constructor | undefined;
  return `an instance of ${(type?.prototype === Object.getPrototypeOf(value) && type?.name) || 'an unnamed class'}`;
}
