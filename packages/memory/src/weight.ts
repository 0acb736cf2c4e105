import { types } from 'node:util';

const SLOT = 8;
const HEADER = 32;

/** Roughly the bytes that a value keeps alive. What two of its parts share is counted once. */
export function estimateBytes(value: unknown): number {
  const objects = new Set<object>();
  let bytes = 0;
  const count = (part: unknown) => {
    bytes += typeof part === 'string' ? SLOT + part.length : SLOT;
    if (typeof part === 'object' && part !== null) objects.add(part);
  };
  count(value);
  for (const object of objects) {
    bytes += HEADER;
    if (ArrayBuffer.isView(object) || types.isAnyArrayBuffer(object)) bytes += object.byteLength;
    else if (types.isMap(object)) [...object].flat().forEach(count);
    else if (types.isSet(object) || Array.isArray(object)) object.forEach(count);
    else
      for (const property of Object.values(Object.getOwnPropertyDescriptors(object))) count(property.value);
  }
  return bytes;
}
