/** Returns what makes a method's default key: none is `undefined`, one is itself, several are a tuple. */
export function defaultKeyOf(method: (...args: never) => unknown): (args: readonly unknown[]) => unknown {
  // `ids.map(find)` passes an index too, and `find(id)` may leave out a default. Neither may split the key.
  const declared = countParameters(method);
  if (declared === 1) return (args) => args[0];
  return (args) => {
    const count = declared ?? Math.max(method.length, args.length);
    if (count === 0) return undefined;
    if (count === 1) return args[0];
    const tuple = args.slice(0, count);
    while (tuple.length < count) tuple.push(undefined);
    return tuple;
  };
}

/** How many arguments a function can see; nothing if it can see any number, or if its source leaves a doubt. */
export function countParameters(method: (...args: never) => unknown): number | undefined {
  const source = Function.prototype.toString.call(method);
  if (/\barguments\b|\[native code\]/.test(source) || !/^[\w$\s*]*\(/.test(source)) return undefined;
  let [depth, count, isOpen] = [0, 0, false];
  for (const [token] of source
    .slice(source.indexOf('('))
    .matchAll(/"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|\.\.\.|\S/g)) {
    if (token === '/' || token === '`' || (token === '...' && depth === 1)) return undefined;
    if (')]}'.includes(token) && --depth === 0) return count;
    if (depth === 1 && token === ',') isOpen = false;
    else if (depth === 1 && !isOpen) [count, isOpen] = [count + 1, true];
    if ('([{'.includes(token)) depth++;
  }
  return undefined;
}
