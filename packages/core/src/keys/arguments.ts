/** A parameter list of plain names only: no default, rest or destructuring. */
const PLAIN_PARAMETERS = /^[^(]*\(\s*[\w$]+(?:\s*,\s*[\w$]+)*[\s,]*\)/;

/** Returns what makes a method's default key: none is `undefined`, one is itself, several are a tuple. */
export function defaultKeyOf(method: (...args: never) => unknown): (args: readonly unknown[]) => unknown {
  const source = Function.prototype.toString.call(method);
  // `ids.map(find)` passes an index too. Where the method cannot see it, it must not split the key.
  const ignoresExtras = PLAIN_PARAMETERS.test(source) && !/\barguments\b/.test(source);
  const declared = method.length;
  return (args) => {
    let count = ignoresExtras ? declared : Math.max(declared, args.length);
    while (count > declared && args[count - 1] === undefined) count--;
    return count <= 1 ? args[0] : Array.from({ length: count }, (_, index) => args[index]);
  };
}
