import { z } from 'zod';
import { Config, duration, parseDuration, size } from '../src';
import { failure, fromFiles } from './fixtures';

const schema = z.strictObject({
  port: z.int().default(80),
  secure: z.union([z.boolean(), z.strictObject({ caFile: z.string() })]).optional(),
  password: z.string().optional(),
  hosts: z.array(z.number()).optional(),
  timeout: duration.optional(),
});
const read = (text: string, env = {}) => fromFiles({ 'application.conf': text }, { env }).read('db', schema);

test('an absent section gets its defaults', () => {
  expect(read('')).toEqual({ port: 80 });
});

test('text becomes what the schema asks for, and the reverse', () => {
  const text =
    'db { port = ${P}, secure = ${S}, password = 12345678901234567890.10, hosts.1 = "2", hosts.0 = 1 }';
  expect(read(text, { P: '5432', S: 'off' })).toEqual({
    port: 5432,
    secure: false,
    password: '12345678901234567890.10',
    hosts: [1, 2],
  });
});

test('conversion ends even where no alternative fits', () => {
  const never = z.union([z.string().min(5), z.number().min(5), z.boolean()]);
  expect(failure(() => new Config({ config: 'a = 1' }).read('a', never)).code).toBe('CONFIG_INVALID');
});

test('reports every problem with its place and its fix, and no value', () => {
  const error = failure(() => read('db {\n  pasword = x\n  port = hunter2\n  timeout = 60\n  colour = 1\n}'));
  expect(error.message).toMatchInlineSnapshot(`
   "db is not valid: 4 problems

   1. application.conf:3:3  db.port has the wrong type.
      Fix: write a number.

   2. application.conf:4:3  db.timeout is not a duration.
      Fix: write a number above zero and one of the units ms, s, m, h or d, such as 10m or PT10M, or never.

   3. application.conf:2:3  db.pasword is not a setting.
      Fix: did you mean password?

   4. application.conf:5:3  db.colour is not a setting.
      Fix: remove it; the settings here are port, secure, password, hosts, timeout."
  `);
});

test('finds a misspelt key inside one alternative of a union', () => {
  expect(failure(() => read('db.secure { caFil = x }')).message).toContain('did you mean caFile?');
});

test('names a required setting that is absent', () => {
  const config = new Config({ config: {} });
  expect(failure(() => config.read('db', z.object({ url: z.url() }))).message).toContain('db.url is not set');
  expect(failure(() => config.read('db.url', z.string())).message).toContain('db.url is not set');
});

test('refuses a section that is not a block', () => {
  expect(failure(() => read('db = yes')).message).toContain('db has the wrong type');
});

test('refuses a malformed path', () => {
  expect(failure(() => new Config().get('a..b')).code).toBe('CONFIG_PATH');
});

describe('strays', () => {
  const strays = (files: Record<string, string>) =>
    fromFiles(files)
      .findStrays(['cache.users', 'cache.orders', 'redis'])
      .map(({ message, fix }) => `${message} ${fix}`);

  test.each([
    [
      { 'application.conf': 'cache.user.layers = [redis]' },
      'cache.user is read by nothing. did you mean users?',
    ],
    [{ 'application.conf': 'reids.uri = x' }, 'did you mean redis?'],
    [{ 'application.conf': 'caches.users.jitter = 0.1' }, 'did you mean cache?'],
    [{ 'application.conf': 'cache = true' }, 'cache must be a block'],
    [{ 'application.yaml': 'cache.users.layers: [redis]' }, 'nest the keys'],
  ])('reports %j', (files, report) => {
    expect(strays(files)).toEqual([expect.stringContaining(report)]);
  });

  test("leaves the user's own sections alone", () => {
    expect(
      strays({ 'application.conf': 'redis2.uri = x, queue.size = 1, cache.books {}, caches = 3' }),
    ).toEqual([]);
  });
});

describe('units', () => {
  test.each([
    ['500ms', 500],
    ['10m', 600_000],
    ['30 seconds', 30_000],
    ['1.5h', 5_400_000],
    [' 2 days ', 172_800_000],
    ['PT10M', 600_000],
    ['P1DT0.5S', 86_400_500],
    ['never', Infinity],
  ])('%j is %d ms', (text, millis) => {
    expect(parseDuration(text)).toBe(millis);
  });

  test.each([
    60,
    '60',
    0,
    '0s',
    'PT0S',
    '-1s',
    '10M',
    'P1M',
    'PT',
    '1 fortnight',
    '',
    null,
    '99999999999999d',
  ])('%j is refused, with the units named', (value) => {
    expect(failure(() => parseDuration(value as string)).message).toContain('ms, s, m, h or d');
    expect(duration.safeParse(value).success).toBe(false);
  });

  test.each([
    [512, 512],
    ['10kB', 10_000],
    ['8MiB', 8_388_608],
    ['2 megabytes', 2_000_000],
    ['1.5K', 1536],
    ['1g', 1 << 30],
  ])('%j is %d bytes', (value, bytes) => {
    expect(size.parse(value)).toBe(bytes);
  });

  test.each([0, '-1B', '1mB', 'big', true])('%j is not a size', (value) => {
    expect(size.safeParse(value).success).toBe(false);
  });
});
