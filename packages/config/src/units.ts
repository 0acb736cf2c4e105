import { z } from 'zod';
import { CacheweaveError } from './errors';

/** A length of time with its unit, such as `500ms`, `10m`, `30 seconds` or `PT10M`; or `never`. */
export type Duration = string;

const SECOND = 1000;
const TIME_UNITS = new Map(
  (
    [
      [1e-6, 'ns nano nanos nanosecond nanoseconds'],
      [1e-3, 'us micro micros microsecond microseconds'],
      [1, 'ms milli millis millisecond milliseconds'],
      [SECOND, 's second seconds'],
      [60 * SECOND, 'm minute minutes'],
      [3600 * SECOND, 'h hour hours'],
      [86_400 * SECOND, 'd day days'],
    ] as const
  ).flatMap(([millis, names]) => names.split(' ').map((name) => [name, millis] as const)),
);

const SIZE_UNITS = new Map<string, number>(['', 'B', 'b', 'byte', 'bytes'].map((name) => [name, 1]));
['kilo kibi', 'mega mebi', 'giga gibi', 'tera tebi', 'peta pebi'].forEach((prefixes, index) => {
  const [decimal, binary] = prefixes.split(' ');
  const letter = prefixes.charAt(0);
  const capital = letter.toUpperCase();
  for (const name of [`${letter}B`, `${capital}B`, `${decimal}byte`, `${decimal}bytes`]) {
    if (name !== `${letter}B` || letter === 'k') SIZE_UNITS.set(name, 1000 ** (index + 1));
  }
  for (const name of [letter, capital, `${capital}i`, `${capital}iB`, `${binary}byte`, `${binary}bytes`]) {
    SIZE_UNITS.set(name, 1024 ** (index + 1));
  }
});

const AMOUNT = String.raw`(\d{1,20}(?:\.\d{1,20})?)`;
const QUANTITY = new RegExp(`^${AMOUNT}\\s*([a-zA-Z]*)$`);
const ISO_DURATION = new RegExp(`^P(?:${AMOUNT}D)?(?:T(?:${AMOUNT}H)?(?:${AMOUNT}M)?(?:${AMOUNT}S)?)?$`, 'i');
const DURATION_FIX =
  'write a number above zero and one of the units ms, s, m, h or d, such as 10m or PT10M, or never.';

function quantity(text: string, units: ReadonlyMap<string, number>): number {
  const [, amount, unit = ''] = QUANTITY.exec(text) ?? [];
  return Number(amount) * (units.get(unit) ?? NaN);
}

function inRange(amount: number): number | undefined {
  return amount > 0 && amount <= Number.MAX_SAFE_INTEGER ? amount : undefined;
}

function millisOf(input: unknown): number | undefined {
  if (typeof input !== 'string') return undefined;
  const text = input.trim();
  if (text === 'never') return Infinity;
  const iso = ISO_DURATION.exec(text);
  if (!iso) return inRange(quantity(text, TIME_UNITS));
  return inRange(
    ['d', 'h', 'm', 's'].reduce((sum, unit, i) => sum + quantity(`${iso[i + 1] ?? 0}${unit}`, TIME_UNITS), 0),
  );
}

function bytesOf(input: unknown): number | undefined {
  if (typeof input !== 'string' && typeof input !== 'number') return undefined;
  return inRange(Math.floor(quantity(String(input).trim(), SIZE_UNITS)));
}

function unitSchema(
  read: (input: unknown) => number | undefined,
  what: string,
  fix: string,
): z.ZodType<number> {
  return z.unknown().transform((input, context) => {
    const amount = read(input);
    if (amount === undefined)
      context.addIssue({ code: 'custom', message: `is not ${what}`, params: { fix } });
    return amount ?? z.NEVER;
  });
}

/** A schema for a {@link Duration}. It gives milliseconds, and `Infinity` for `never`. */
export const duration: z.ZodType<number> = unitSchema(millisOf, 'a duration', DURATION_FIX);

/** A schema for a size such as `512`, `10kB` or `8MiB`. It gives bytes. */
export const size: z.ZodType<number> = unitSchema(
  bytesOf,
  'a size',
  'write a number above zero, with a unit (B, kB, KiB, MB, MiB, GB or GiB) or as bytes.',
);

/** Returns milliseconds, and `Infinity` for `never`. */
export function parseDuration(text: Duration): number {
  const millis = millisOf(text);
  if (millis !== undefined) return millis;
  const message = `${JSON.stringify(String(text).slice(0, 40))} is not a duration.`;
  throw new CacheweaveError({ code: 'INVALID_DURATION', message, fix: DURATION_FIX });
}
