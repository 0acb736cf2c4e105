import { CacheRegistry, Component, Root, withTenant } from '@cacheweave/core';
import { eventually, folderWith, gate, rejection } from '@cacheweave/harness';
import { namespace, startCache, useRedis } from '@cacheweave/harness/applications';
import { createHook } from 'node:async_hooks';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { deflateRawSync } from 'node:zlib';
import * as v from 'valibot';
import { z } from 'zod';

const redis = useRedis();
@Root()
@Component()
class Rooted {
  constructor(readonly registry: CacheRegistry) {}
}
const env = Object.fromEntries(['ONE', 'TWO'].map((name) => [name, randomBytes(32).toString('base64')]));
const ENCRYPTED = 'encryption.keys.one = ${ONE}';
const HASHED = 'keyHashSecret = ${TWO}';
const LONG = 'a secret sentence. '.repeat(100);

async function open(settings: string, options = {}, layers = '[redis]') {
  const started = await startCache(
    `${redis.at()}c { layers = ${layers}, expireMissingAfter = 1h, ${settings} }`,
    options,
    { env },
  );
  return { ...started, log: () => started.app.logs.map(({ message }) => message).join() };
}
const keyOf = (id: string) => `${namespace()}:c:${id}`;
const stored = async (id: string) => (await redis.admin.getBuffer(keyOf(id)))!;
const store = (id: string, bytes: Buffer) => redis.admin.set(keyOf(id), bytes, 'EX', 3600);

describe('compression', () => {
  test('shrinks what is above the threshold, and leaves alone what is below it or does not shrink', async () => {
    const codec = { encode: (value: Buffer) => value, decode: (bytes: Buffer) => bytes };
    const { cache } = await open('compressAbove = 1KiB', { codec });
    const values = {
      long: Buffer.from(LONG),
      short: Buffer.from(LONG.slice(0, 1024)),
      noise: randomBytes(2000),
    };
    await cache.putAll(Object.entries(values));
    for (const [key, value] of Object.entries(values)) {
      expect([(await cache.get(key)).equals(value), (await stored(key)).includes(value)]).toEqual([
        true,
        key !== 'long',
      ]);
    }
    expect((await stored('long')).length).toBeLessThan(200);
  });

  test('leaves the event loop for large values alone', async () => {
    const { cache } = await open('compressAbove = 1KiB');
    const zlibs = new Set<number>();
    let callbacks = 0;
    const hook = createHook({
      init: (id, type) => type === 'ZLIB' && zlibs.add(id),
      before: (id) => zlibs.has(id) && callbacks++,
    }).enable();
    const usesThreads = async (step: () => Promise<unknown>) => (
      (callbacks = 0),
      await step(),
      callbacks > 0
    );
    const used = [];
    for (const value of [LONG, LONG.repeat(500)]) {
      used.push(
        await usesThreads(() => cache.put('k', value)),
        await usesThreads(async () => expect((await cache.get('k')) === value).toBe(true)),
      );
    }
    hook.disable();
    expect(used).toEqual([false, false, true, true]);
  });

  test.each([
    [2_000_000, /larger than maxValueSize/],
    [1000, /could not be inflated/],
    [100_000, /could not be inflated/],
  ])('stops at maxValueSize, and at the size that an entry claims (%d)', async (claimed, reason) => {
    const { cache, log } = await open('compressAbove = 1KiB, maxValueSize = 1MiB');
    await cache.put('k', LONG);
    const record = await stored('k');
    const bomb = deflateRawSync(`J"${'x'.repeat(1_999_997)}"`);
    await store(
      'k',
      Buffer.concat([
        record.subarray(0, record.indexOf('\n') + 1),
        Buffer.from(`V${claimed} \n`),
        bomb,
        record.subarray(-8),
      ]),
    );
    expect([await cache.getOrLoad('k', () => 'loaded'), await cache.get('k'), log()]).toEqual([
      'loaded',
      'loaded',
      expect.stringMatching(reason),
    ]);
  });

  test('can be turned on or off in a rolling deploy', async () => {
    const [on, off] = [await open('compressAbove = 1KiB'), await open('compressAbove = off')];
    await on.cache.put('a', LONG);
    await off.cache.put('b', LONG);
    expect([await off.cache.get('a'), await on.cache.get('b'), on.log() + off.log()]).toEqual([
      LONG,
      LONG,
      '',
    ]);
  });

  test('leaves a counter countable', async () => {
    const { cache } = await open('compressAbove = 1');
    expect([await cache.increment('n', 1e15), await cache.increment('n')]).toEqual([1e15, 1e15 + 1]);
  });
});

describe.each(['', 'compressAbove = 100'])('encryption (%s)', (more) => {
  const TAGGED = { tags: () => ['t'] };

  test.each(['', 'expireAfterAccess = 1m, staleIfError = 1m'])(
    'gives back every value, and shows the store none (%s)',
    async (settings) => {
      const { cache, log } = await open([ENCRYPTED, more, settings].filter(Boolean).join(), TAGGED);
      for (const [key, value] of Object.entries({ text: LONG, again: LONG, date: new Date(5), null: null })) {
        await cache.getOrLoad(key, () => value);
        expect([await cache.getOrLoad(key, () => 'missed'), (await stored(key)).includes('secret')]).toEqual([
          value,
          false,
        ]);
      }
      expect([(await stored('text')).includes((await stored('again')).subarray(-40, -30)), log()]).toEqual([
        false,
        '',
      ]);
    },
  );

  test('makes a miss of an entry in which any byte has been changed, or that has been cut short', async () => {
    const { cache, log } = await open(`${ENCRYPTED}, ${more}`, TAGGED);
    await cache.put('k', LONG.slice(0, 120));
    const record = await stored('k');
    for (let at = 0; at < record.length - 8; at++) {
      for (const changed of [
        Buffer.from(record).fill(record[at]! ^ 1, at, at + 1),
        Buffer.concat([record.subarray(0, at), record.subarray(-8)]),
      ]) {
        await store('k', changed);
        expect([at, await cache.get('k')]).toEqual([at, undefined]);
      }
    }
    await store('k', record);
    expect([await cache.get('k'), log()]).toEqual([
      LONG.slice(0, 120),
      expect.stringContaining('counts as a miss'),
    ]);
  });

  test.each<[string, RegExp, (cache: any) => Promise<unknown>]>([
    ['was moved from another key', /altered or moved/, async () => store('k', await stored('other'))],
    ['is not encrypted', /is not encrypted/, async () => (await open(more)).cache.put('k', LONG)],
    [
      'claims that there is nothing',
      /is not encrypted/,
      async () => (await open('')).cache.getOrLoad('k', () => null),
    ],
    [
      'was given the stamp of a later generation',
      /altered or moved/,
      async (cache) => {
        const old = await stored('k');
        await cache.invalidateAll();
        await cache.put('other', 1);
        await store('k', old.fill((await stored('other')).subarray(16, 32), 16, 32));
      },
    ],
  ])('reports an entry that %s, and replaces it', async (_, reason, tamper) => {
    const { cache, log } = await open(`${ENCRYPTED}, ${more}`);
    await cache.putAll([
      ['k', LONG],
      ['other', LONG],
    ]);
    await tamper(cache);
    expect([await cache.getOrLoad('k', () => 'loaded'), await cache.get('k'), log()]).toEqual([
      'loaded',
      'loaded',
      expect.stringMatching(reason),
    ]);
  });
});

test('a key is rotated in a rolling deploy without a miss, and a node that lacks one misses', async () => {
  const both = (active: string) =>
    `encryption { activeKey = ${active}, keys { one = \${ONE}, two = \${TWO} } }`;
  const stages = [];
  for (const settings of [ENCRYPTED, both('one'), both('two'), 'encryption.keys.two = ${TWO}'])
    stages.push(await open(settings));
  for (const [index, { cache }] of stages.entries()) await cache.put(index, index);
  const seen = await Promise.all(
    stages.map(async ({ cache }) => [...(await cache.getAll([0, 1, 2, 3])).values()].join('')),
  );
  expect([seen, stages[3]!.log()]).toEqual([
    ['01', '0123', '0123', '23'],
    expect.stringMatching(/key that this process lacks/),
  ]);
});

test('queued writes are encrypted too, and one that was planted or moved never reaches the writer', async () => {
  const [slow, written] = [gate(), [] as unknown[]];
  @Component()
  class Table {
    write = (...entry: unknown[]) => slow.pass().then(() => written.push(entry));
  }
  const { cache } = await open(`${ENCRYPTED}, ${HASHED}, writeBehind.interval = 5ms`, { writer: Table });
  const stream = `${namespace()}:{queue:c}:writes`;
  await cache.put('secret key', 'secret value');
  await cache.invalidateAll();
  const [[, fields]] = (await redis.admin.xrangeBuffer(stream, '-', '+')) as any;
  expect([Buffer.concat(fields).includes('secret'), await cache.get('secret key')]).toEqual([
    false,
    'secret value',
  ]);
  await redis.admin.xadd(stream, '*', 'key', 'moved', 'record', fields[3]);
  await redis.admin.xadd(stream, '*', 'key', 'planted', 'record', '1{"key":"J[\\"planted\\"]"}\nJ1');
  slow.open();
  await eventually(async () => expect(await cache.queue().size()).toEqual({ queued: 0, dead: 2 }));
  expect([written, (await rejection(cache.increment('n'))).message]).toEqual([
    [['secret key', 'secret value']],
    expect.stringMatching(/are encrypted/),
  ]);
});

describe('a key', () => {
  const bytes = Buffer.from(env.ONE!, 'base64');
  const fileWith = (content: string | Buffer) => `{ file = "${join(folderWith({ key: content }), 'key')}" }`;

  test.each([
    ['hexadecimal', () => `"${bytes.toString('hex')}"`],
    ['URL-safe base64', () => `"${bytes.toString('base64url')}"`],
    ['a file with a line end', () => fileWith(`${env.ONE}\r\n`)],
    ['a file in UTF-16', () => fileWith(Buffer.from(`\ufeff${env.ONE}\r\n`, 'utf16le'))],
  ])('may be %s', async (_, spelling) => {
    await (await open(ENCRYPTED)).cache.put('k', 1);
    expect(await (await open(`encryption.keys.one = ${spelling()}`)).cache.get('k')).toBe(1);
  });

  test.each([
    [() => 'encryption.keys.one = hunter2', /c.encryption.keys.one is not a key.*\n.*openssl rand/],
    [() => 'keyHashSecret = hunter2', /c.keyHashSecret is not a key/],
    [() => `encryption.keys.one = ${fileWith(Buffer.alloc(32, 0xff))}`, /not a short text/],
    [() => 'encryption.keys.one.file = "/no/hunter2"', /does not exist/],
    [() => 'encryption.keys.one.env = hunter2', /neither text nor a file/],
    [() => 'encryption.keys { one = ${ONE}, two = ${TWO} }', /set activeKey/],
    [() => 'encryption { activeKey = two, keys.one = ${ONE} }', /set activeKey/],
    [() => 'encryption.keys."a b" = ${ONE}', /id that cannot be stored/],
  ])('that is wrong stops the start, and is not quoted (%#)', async (settings, expected) => {
    const error = inspect(await rejection(open(settings())));
    expect([error, /hunter2/.test(error) || error.includes(env.ONE!)]).toEqual([
      expect.stringMatching(expected),
      false,
    ]);
  });

  test('of the defaults can be turned off by one cache', async () => {
    const config = `${redis.at()}cacheweave.defaults { ${ENCRYPTED}, ${HASHED} }, c { layers = [redis], encryption = off, keyHashSecret = off }`;
    await (await startCache(config, {}, { env })).cache.put('k', 'in the clear');
    expect(String(await stored('k'))).toContain('in the clear');
  });
});

test.each(['bounded', 'strict'])(
  'hashed keys, tags and tenants show in no command or message, and every invalidation works (%s)',
  async (consistency) => {
    await redis.ageRoll();
    const options = { tenantScoped: true, tags: (key: string) => [`secret tag ${key}`] };
    const node = () =>
      open(`${HASHED}, ${ENCRYPTED}, consistency = ${consistency}`, options, '[memory, redis]');
    const [a, b, monitor, commands] = [
      await node(),
      await node(),
      await redis.admin.monitor(),
      [] as string[],
    ];
    monitor.on('monitor', (_, args) => commands.push(args.join(' ')));
    const keys = ['secret 1', 'secret 2'];
    const left = (tenant: string) => withTenant(tenant, async () => (await b.cache.getAll(keys)).size);
    await withTenant('secret other', () => b.cache.putAll(keys.map((key) => [key, 1])));
    for (const [write, argument, expected] of [
      ['invalidate', 'secret 1', 1],
      ['invalidateTags', ['secret tag secret 2'], 1],
      ['invalidateMatching', 'secret 1*', 0],
      ['invalidateAll', undefined, 0],
    ] as const) {
      await withTenant('secret tenant', () => b.cache.putAll(keys.map((key) => [key, 1])));
      await withTenant('secret tenant', () => a.cache[write](argument as never));
      await eventually(async () =>
        expect([await left('secret tenant'), await left('secret other')]).toEqual([expected, 2]),
      );
    }
    await redis.admin.echo('the end');
    await eventually(() => expect(commands).toContain('echo the end'));
    monitor.disconnect();
    expect([
      commands.filter((command) => command.includes('secret')),
      commands.some((command) => command.includes('"ids"')),
    ]).toEqual([[], true]);
  },
);

test('with hashed keys, the functions of a cache get the real key and tenant, and a tenant can be cleared', async () => {
  const expireAfter = jest.fn(() => '1h');
  const { cache, app } = await startCache(
    `c { ${HASHED} }`,
    { tenantScoped: true, expireAfter },
    { env, overrides: [Rooted] },
  );
  await withTenant('acme', () => cache.put('k', 1));
  await app.get(CacheRegistry).invalidateTenant('acme');
  expect([expireAfter.mock.calls, await withTenant('acme', () => cache.get('k'))]).toEqual([
    [['k', 1, 'acme']],
    undefined,
  ]);
});

describe.each([
  ['zod', z.object({ age: z.number().transform(String) })],
  ['valibot', v.object({ age: v.number() })],
  ['an async check', z.object({ age: z.unknown().refine(async (age) => typeof age === 'number') })],
])('validation by %s', (_, schema) => {
  test('makes a reported miss of an entry of the wrong shape, and leaves the others as they were stored', async () => {
    const [old, { cache, log }] = [await open(''), await open('', { schema })];
    await old.cache.putAll([
      ['wrong', { age: 'hunter2' }],
      ['right', { age: 1, more: true }],
    ]);
    await old.cache.getOrLoad('nothing', () => null);
    const read = (key: string) => cache.getOrLoad(key, () => ({ age: 2 }));
    expect([
      await read('wrong'),
      await read('right'),
      await read('nothing'),
      await old.cache.get('wrong'),
    ]).toEqual([{ age: 2 }, { age: 1, more: true }, null, { age: 2 }]);
    expect(log()).toBe('An entry in the redis layer does not fit its schema, and counts as a miss.');
  });
});

test('an expired entry of the wrong shape is not served either', async () => {
  const STALE = 'expireAfterWrite = 1m, staleIfError = 1h';
  await (await open(STALE)).cache.put('k', 'text');
  await redis.elapse(120_000);
  expect(
    await rejection(
      (await open(STALE, { schema: z.number() })).cache.getOrLoad('k', () => Promise.reject('down')),
    ),
  ).toBe('down');
});

describe('a write-behind queue', () => {
  @Component()
  class Stuck {
    async write(): Promise<void> {
      throw new Error('down');
    }
  }
  const QUEUED = 'writeBehind.enabled = true';

  test('is refused where it would hold hashed keys in the clear', async () => {
    await expect(open(`${QUEUED}, ${HASHED}`, { writer: Stuck })).rejects.toThrow(/set c.encryption.keys/);
    const { cache } = await open(`${QUEUED}, ${HASHED}, ${ENCRYPTED}`, { writer: Stuck });
    await cache.put('k', 1);
    expect(await cache.get('k')).toBe(1);
  });

  test('gives no value of the wrong shape, nor the older one of the source', async () => {
    await (await open(QUEUED, { writer: Stuck })).cache.put('k', { fullName: 'Ada' });
    const { cache } = await open(QUEUED, { writer: Stuck, schema: z.object({ name: z.string() }) });
    await expect(cache.getOrLoad('k', () => ({ name: 'older' }))).rejects.toThrow(/does not fit its schema/);
  });
});
