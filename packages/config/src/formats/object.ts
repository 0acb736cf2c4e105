import { checkNesting, failAt, type Origin } from '../origin';
import { parsePath } from '../path';
import { assign, block, list, scalar, type Block, type Syntax } from '../syntax';

/** Reads configuration that was passed as an object. Its keys are paths; its strings are literal. */
export function readObject(object: object, name: string): Block {
  const origin: Origin = { source: { name }, offset: 0 };

  function read(value: unknown, path: readonly string[]): Syntax {
    checkNesting(path.length, origin);
    if (
      typeof value === 'string' ||
      typeof value === 'number' ||
      typeof value === 'boolean' ||
      value === null
    ) {
      return scalar(origin, value);
    }
    if (Array.isArray(value)) {
      return list(
        origin,
        value.map((item, index) => read(item, [...path, String(index)])),
      );
    }
    if (Object.prototype.toString.call(value) !== '[object Object]') {
      const message = `${path.join('.') || 'the configuration'} is not a configuration value.`;
      failAt(origin, 'CONFIG_VALUE', message, 'use strings, numbers, booleans, lists and plain objects.');
    }
    const target = block(origin);
    for (const [key, inner] of Object.entries(value as object)) {
      const keys = /[."]/.test(key) ? parsePath(key) : [key];
      if (inner !== undefined) assign(target, keys, read(inner, [...path, ...keys]), origin);
    }
    return target;
  }

  const root = read(object, []);
  if (root.kind === 'block') return root;
  return failAt(
    origin,
    'CONFIG_VALUE',
    'the configuration is not an object.',
    'pass an object or HOCON text.',
  );
}
