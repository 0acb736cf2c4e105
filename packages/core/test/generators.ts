import fc from 'fast-check';

export const seeded = (numRuns: number) => ({ seed: 20_261_220, numRuns });

const text = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom(...'~#"\\:,[]{}%0a9n ', '\ud800', '\udc00', '\ufffd'), maxLength: 4 }),
  fc.constantFrom(
    '__proto__',
    'constructor',
    'toJSON',
    'null',
    '9',
    '2020-01-01T00:00:00.000Z',
    'x'.repeat(300),
    `${'x'.repeat(300)}y`,
  ),
);

/** Values of every kind that can be both a key and a value. */
export const { anything } = fc.letrec((tie) => ({
  anything: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(
      text,
      fc.constantFrom(null, undefined, true, false, 0, -0, 9, 9n, NaN),
      fc.double(),
      fc.bigInt(),
    ),
    fc.oneof(
      fc.date({ noInvalidDate: true }),
      fc.uint8Array({ maxLength: 3 }),
      fc.uint8Array({ maxLength: 3 }).map((bytes) => Buffer.from(bytes)),
      fc.bigInt64Array({ maxLength: 2 }),
      fc.constantFrom(/a/gi, /a/),
    ),
    fc.array(tie('anything'), { maxLength: 3 }),
    fc.sparseArray(tie('anything'), { maxLength: 3 }),
    fc.array(fc.tuple(text, tie('anything')), { maxLength: 3 }).map((entries) => Object.fromEntries(entries)),
    fc.array(fc.tuple(tie('anything'), tie('anything')), { maxLength: 2 }).map((entries) => new Map(entries)),
    fc.array(tie('anything'), { maxLength: 3 }).map((members) => new Set(members)),
  ),
}));
