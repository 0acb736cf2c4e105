import type { Isolation } from '../contracts/local-store';
import { builtinOf } from './builtins';
import { RememberedClasses } from './classes';
import type { BoundCodec } from './codec';
import { pack } from './pack';
import { unpack } from './unpack';

/** A value as memory keeps it. With `revive`, `value` is a snapshot, and each caller gets what that makes. */
export interface Kept {
  readonly value: unknown;
  readonly revive: (() => unknown) | undefined;
}

export function handOut(kept: Kept): unknown {
  return kept.revive ? kept.revive() : kept.value;
}

/** Throws if the value cannot be protected. */
export function keep(value: unknown, isolation: Isolation, codec: BoundCodec): Kept {
  if (isolation === 'shared' || typeof value !== 'object' || value === null)
    return { value, revive: undefined };
  if (isolation === 'copy') return snapshot(value, codec);
  const parts = partsOf(value);
  if (!parts.some(isUnfreezable)) return { value: freeze(value, parts), revive: undefined };
  const copy = snapshot(value, codec);
  return { value: copy.value, revive: () => freeze(copy.revive() as object) };
}

function snapshot(value: object, codec: BoundCodec): Kept & { revive(): unknown } {
  if (!codec.isDefault) {
    const bytes = codec.encode(value);
    return { value: bytes, revive: () => codec.decode(Buffer.from(bytes)) };
  }
  const classes = new RememberedClasses();
  const { tree } = pack(value, classes);
  return { value: tree, revive: () => unpack(tree, classes) };
}

/** `Object.freeze` does not stop `date.setTime()`, `map.set()` or a write to bytes. */
function isUnfreezable(part: object): boolean {
  const kind = builtinOf(part);
  return (kind !== undefined && kind !== 'Object' && kind !== 'Array') || ArrayBuffer.isView(part);
}

function freeze(value: object, parts = partsOf(value)): object {
  for (const part of parts) if (!isUnfreezable(part)) Object.freeze(part);
  return value;
}

function partsOf(value: object): object[] {
  const parts = new Set([value]);
  for (const part of parts) {
    const kind = builtinOf(part);
    let children: unknown[] = [];
    if (kind === 'Map' || kind === 'Set') children = [...(part as Set<unknown>).entries()].flat();
    else if (!isUnfreezable(part))
      children = Reflect.ownKeys(part).map(
        (key): unknown => Object.getOwnPropertyDescriptor(part, key)?.value,
      );
    for (const child of children) if (typeof child === 'object' && child !== null) parts.add(child);
  }
  return [...parts];
}
