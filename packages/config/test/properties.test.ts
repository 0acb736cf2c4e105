import fc from 'fast-check';
import { stringify } from 'yaml';
import { CacheweaveError } from '../src';
import { fromFiles, hocon } from './fixtures';

const seeded = (numRuns: number) => ({ seed: 20_261_220, numRuns });
const key = fc.oneof(fc.constantFrom('a', 'b', 'c', '__proto__', 'include', 'x.y', ''), fc.string());
const { document } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(fc.string({ unit: 'grapheme' }), fc.string(), fc.integer(), fc.boolean(), fc.constant(null)),
    fc.array(tie('value'), { maxLength: 3 }),
    tie('document'),
  ),
  document: fc
    .array(fc.tuple(key, tie('value')), { maxLength: 4 })
    .map((entries) => Object.fromEntries(entries)),
}));

const isBlock = (value: any) => typeof value === 'object' && value !== null && !Array.isArray(value);

/** Writes a document in one of HOCON's many spellings, as `pick` chooses. */
function spell(fields: any, pick: <T>(...options: T[]) => T, prefix = ''): string {
  const value = (v: any): string => {
    if (Array.isArray(v)) return `[${v.map(value).join(pick(', ', '\n', ' , // and\n'))}]`;
    if (isBlock(v)) return `{${spell(v, pick)}}`;
    if (typeof v !== 'string') return JSON.stringify(v);
    const cut = pick(0, 1, v.length);
    return pick(
      JSON.stringify(v.slice(0, cut)) + '${?none}' + JSON.stringify(v.slice(cut)),
      JSON.stringify(v),
    );
  };
  return Object.entries(fields)
    .map(([name, v]: [string, any]) => {
      const path = prefix + (/^[a-c]$/.test(name) ? pick(name, `"${name}"`) : JSON.stringify(name));
      if (isBlock(v) && Object.keys(v).length > 0 && pick(true, false)) return spell(v, pick, `${path}.`);
      return `${path}${pick(' = ', ':', '\t=\n', isBlock(v) ? ' ' : '=')}${value(v)}`;
    })
    .join(pick(',', '\n', ' # note\n', '\r\n\r\n'));
}

function merge(earlier: any, later: any): any {
  if (!isBlock(earlier) || !isBlock(later)) return later;
  const fields = new Map(Object.entries(earlier));
  for (const [name, value] of Object.entries(later)) fields.set(name, merge(fields.get(name), value));
  return Object.fromEntries(fields);
}

test('every spelling of a document gives that document', () => {
  fc.assert(
    fc.property(document, fc.infiniteStream(fc.nat()), (tree, choices) => {
      const pick = <T>(...options: T[]) => options[choices.next().value % options.length]!;
      expect(hocon(spell(tree, pick))).toEqual(tree);
    }),
    seeded(1000),
  );
});

test('repeating a key, concatenating and referring to oneself all merge alike', () => {
  fc.assert(
    fc.property(document, document, (first, second) => {
      const [a, b] = [JSON.stringify(first), JSON.stringify(second)];
      for (const text of [`r = ${a}\nr = ${b}`, `r = ${a} ${b}`, `r = ${a}\nr = \${r} ${b}`]) {
        expect(hocon(text)).toEqual({ r: merge(first, second) });
      }
    }),
    seeded(500),
  );
});

test('YAML and JSON give the same tree as HOCON', () => {
  const literal = document.filter((tree) => !/\$\{|"<<"/.test(JSON.stringify(tree)));
  fc.assert(
    fc.property(literal, (tree) => {
      expect(fromFiles({ 'application.json': JSON.stringify(tree) }).get()).toEqual(tree);
      expect(fromFiles({ 'application.yaml': stringify(tree) }).get()).toEqual(tree);
      expect(hocon(JSON.stringify(tree))).toEqual(tree);
    }),
    seeded(200),
  );
});

test('any text gives a tree or an error with a position, never a crash', () => {
  const pieces = 'a b . = : += { } [ ] , " """ ${ ${? ${a} ${?b} ${a.b} a= b= a.b= 1 # \\ include null'.split(
    ' ',
  );
  const token = fc.constantFrom(...pieces, ' ', '\n', '\n');
  fc.assert(
    fc.property(fc.array(token, { maxLength: 14 }), (tokens) => {
      let outcome: unknown;
      try {
        outcome = hocon(tokens.join(''));
      } catch (error) {
        if (!(error instanceof CacheweaveError)) throw error;
        return /^start\(\{ config \}\):\d+:\d+ /.test(error.message);
      }
      return isBlock(outcome);
    }),
    seeded(10_000),
  );
});
