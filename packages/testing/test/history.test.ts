import fc from 'fast-check';
import { checkHistory, type Call } from '../src';

const call =
  (kind: Call['kind']) =>
  (node: string, start: number, end: number, value?: number, more = {}): Call => ({
    kind,
    node,
    key: 'k',
    start,
    end,
    value,
    ...more,
  });
const [read, write, load] = [call('read'), call('write'), call('load')];
const verdicts = (calls: Call[]) =>
  (['bounded', 'strict'] as const).map(
    (consistency) => checkHistory(calls, { consistency, maxStaleness: 100, longestRead: 500 })?.rule,
  );

test.each<[string, Call[], (string | undefined)[]]>([
  [
    'either value during a write',
    [write('a', 0, 10, 1), read('b', 1, 2, 0), read('b', 3, 4, 1)],
    [undefined, undefined],
  ],
  [
    'the old value just after a write',
    [write('a', 0, 10, 1), read('b', 11, 12, 0)],
    [undefined, 'stale read'],
  ],
  [
    'the old value past maxStaleness',
    [write('a', 0, 10, 1), read('b', 111, 112, 0)],
    ['stale read', 'stale read'],
  ],
  [
    'the old value on the writing node',
    [write('a', 0, 10, 1), read('a', 11, 12, 0)],
    ['own write', 'own write'],
  ],
  [
    'the old value of another key',
    [write('a', 0, 10, 1), read('a', 200, 201, 0, { key: 'other' })],
    [undefined, undefined],
  ],
  [
    'the older of two overlapping puts',
    [write('a', 0, 30, 1), write('b', 10, 20, 2), read('c', 200, 201, 1)],
    ['stale read', 'stale read'],
  ],
  [
    'the new value and then the old',
    [write('a', 0, 10, 1), read('b', 1, 2, 1), read('c', 3, 4, 0)],
    [undefined, 'backward read'],
  ],
  [
    'the old value before a write has settled',
    [write('a', 0, 10, 1, { settled: 300 }), read('b', 299, 300, 0)],
    [undefined, undefined],
  ],
  [
    'the old value after it has',
    [write('a', 0, 10, 1, { settled: 300 }), read('b', 401, 402, 0)],
    ['stale read', 'stale read'],
  ],
  [
    'a value from the future',
    [read('b', 0, 1, 1), write('a', 2, 3, 1)],
    ['invented value', 'invented value'],
  ],
  ['a read that failed', [read('b', 0, 1)], ['failed read', 'failed read']],
  ['a read that hung', [read('b', 0, 501, 0)], ['slow read', 'slow read']],
  ['two loads at once', [load('a', 0, 10), load('b', 5, 15)], ['second load', 'second load']],
  [
    'two loads around a write',
    [load('a', 0, 10), write('c', 2, 3, 1), load('b', 5, 15)],
    [undefined, undefined],
  ],
])('judges %s', (_, calls, expected) => {
  expect(verdicts(calls)).toEqual(expected);
});

test('prints only the calls that show the violation', () => {
  const noise = Array.from({ length: 50 }, (_, i) => read('c', i, i + 1, 0, { key: 'other' }));
  const calls = [
    ...noise,
    write('a', 0, 10, 1),
    write('a', 20, 30, 2),
    read('b', 200, 201, 1),
    read('b', 300, 301, 0),
  ];
  expect(checkHistory(calls, { consistency: 'bounded', maxStaleness: 100 })?.message).toBe(
    `A read gave an older value than a write that it had to heed:
  20.0 to 30.0 ms  a  write "k" = 2
  200.0 to 201.0 ms  b  read "k" -> 1`,
  );
});

test('for strict, agrees with a search for a linearization', () => {
  const isLinearizable = (calls: Call[], value = 0): boolean =>
    calls.length === 0 ||
    calls.some((first) => {
      const rest = calls.filter((other) => other !== first);
      const fits = first.kind === 'write' ? first.value === value + 1 : first.value === value;
      return fits && !rest.some(({ end }) => end < first.start) && isLinearizable(rest, first.value);
    });
  const span = fc.tuple(fc.nat(20), fc.nat(8));
  const outcomes = new Set<boolean>();
  fc.assert(
    fc.property(
      fc.array(span, { maxLength: 3 }),
      fc.array(fc.tuple(span, fc.nat(3)), { maxLength: 4 }),
      (writes, reads) => {
        const calls = [
          ...writes
            .sort(([a], [b]) => a - b)
            .map(([at, length], i) => write(`w${i}`, at, at + length, i + 1)),
          ...reads.map(([[start, length], value], i) => read(`r${i}`, start, start + length, value)),
        ];
        outcomes.add(isLinearizable(calls));
        return (verdicts(calls)[1] === undefined) === isLinearizable(calls);
      },
    ),
    { seed: 20_261_220, numRuns: 20_000 },
  );
  expect(outcomes.size).toBe(2);
});
