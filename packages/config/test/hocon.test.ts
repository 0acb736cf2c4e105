import { failure, fromFiles, hocon } from './fixtures';

describe('syntax', () => {
  test.each<[string, unknown]>([
    ['', {}],
    ['# nothing\n// here', {}],
    ['{ "a": 1, b = two, c { d: null } }', { a: 1, b: 'two', c: { d: null } }],
    ['a\n=\n1', { a: 1 }],
    ['a\n\n{ b = 1 }', { a: { b: 1 } }],
    ['a = [1, 2,], b = [1\n2\n,3]', { a: [1, 2], b: [1, 2, 3] }],
    ['a = [1 2 3]', { a: ['1 2 3'] }],
    ['a = x  "y" 1.50 true   # why', { a: 'x  y 1.50 true' }],
    ['a = /usr/bin // where', { a: '/usr/bin' }],
    ['a = "x // y # z"', { a: 'x // y # z' }],
    ['a = truer, b = 10m, c = 1e+3, d = -2.5, e = 007', { a: 'truer', b: '10m', c: 1000, d: -2.5, e: '007' }],
    ['a = "\\u00e9\\n\\""', { a: 'é\n"' }],
    ['a = """one\n "two" \\n ${x}"""""', { a: 'one\n "two" \\n ${x}""' }],
    ['a = """"""', { a: '' }],
    ['a = "${x}"', { a: '${x}' }],
    ['\u00a0a\u2003=\t1\uFEFF', { a: 1 }],
    ['a.b."c.d" = 1', { a: { b: { 'c.d': 1 } } }],
    ['a."".b = 1', { a: { '': { b: 1 } } }],
    ['3.14 = pi, true = 1, big cat = 2', { 3: { 14: 'pi' }, true: 1, 'big cat': 2 }],
    [
      'includes = 1, "include" = include, an include = 2',
      { includes: 1, include: 'include', 'an include': 2 },
    ],
    ['a { x = 1, y { p = 1 } }, a.y.q = 2, a { x = 3 }', { a: { x: 3, y: { p: 1, q: 2 } } }],
    ['a { x = 1 }, a = null, a { y = 2 }', { a: { y: 2 } }],
    ['a = { x = 1 } { y = 2 }, b = [1] [2]', { a: { x: 1, y: 2 }, b: [1, 2] }],
    ['a.1 = y, a.0 = x, b = ${a} [z]', { a: { 0: 'x', 1: 'y' }, b: ['x', 'y', 'z'] }],
  ])('reads %j', (text, tree) => {
    expect(hocon(text)).toEqual(tree);
  });

  test.each([
    ['a = 1\nb = {\n c = 2', '2:5', 'never closed'],
    ['a = 1 }', '1:7', 'closes nothing'],
    ['a = [1,,2]', '1:8', 'comma'],
    ['a = [,1]', '1:6', 'comma'],
    ['a = "open\nb = 1', '1:5', 'does not end'],
    ['a = """open', '1:5', 'never ends'],
    ['a = "C:\\dir"', '1:8', 'escape'],
    ['a = "x\ty"', '1:5', 'control character'],
    ['uri = redis://host', '1:12', 'double quotes'],
    ['a..b = 1', '1:1', 'empty key'],
    ['a', '1:1', 'no value'],
    ['a =', '1:4', 'value was expected'],
    ['a = ${b:-1}', '1:5', 'For a default'],
    ['${a} = 1', '1:1', 'key was expected'],
    ['a = [1] x', '1:1', 'different kinds'],
    ['a = 1, a += 2', '1:8', 'different kinds'],
    ['a = [{ b += 1 }]', '1:8', 'inside a list'],
    ['[1]', '1:1', 'is a list'],
    ['{} a', '1:4', 'after the closing brace'],
    ['include other', '1:9', 'quoted file name'],
  ])('refuses %j at %s', (text, position, cause) => {
    const { code, message } = failure(() => fromFiles({ 'application.conf': text }));
    expect(code).toBe('CONFIG_SYNTAX');
    expect(message).toContain(`application.conf:${position} `);
    expect(message).toContain(cause);
  });

  test('treats __proto__ and constructor as ordinary keys', () => {
    const tree = hocon('__proto__.admin = true, constructor.prototype.x = 1, y = ${__proto__.admin}');
    expect(JSON.stringify(tree)).toBe(
      '{"__proto__":{"admin":true},"constructor":{"prototype":{"x":1}},"y":true}',
    );
    expect(Object.getPrototypeOf(tree)).toBe(Object.prototype);
    expect({}).not.toHaveProperty('admin');
    expect(hocon('a = ${?toString}')).toEqual({});
  });
});

describe('substitutions', () => {
  test.each<[string, unknown]>([
    ['a = ${b}, b = 1, b = 2', { a: 2, b: 2 }],
    ['default-ttl = 5m, a = ${default-ttl}', { 'default-ttl': '5m', a: '5m' }],
    ['v = 1.10, a = v${v} "x"', { v: 1.1, a: 'v1.10 x' }],
    ['base { x = 1 }, a = ${base} { y = 2 }', { base: { x: 1 }, a: { x: 1, y: 2 } }],
    ['base { x = 1 }, a = ${base} { y = ${base} }', { base: { x: 1 }, a: { x: 1, y: { x: 1 } } }],
    ['a = 1, a = ${?no}', { a: 1 }],
    ['a = ${?no}${?no}, b = [1, ${?no}], c = x${?no}y, d = ${?no} [1]', { b: [1], c: 'xy', d: [1] }],
    ['a = x, a = ${a}y, a = ${a}z', { a: 'xyz' }],
    ['a = ${?a}x', { a: 'x' }],
    ['a = ${?a}', {}],
    ['a = ${?no} ${?no}', { a: ' ' }],
    ['a { b = ${?a} }', { a: {} }],
    ['a { b += 1 }, a.b += 2, c = ${a}', { a: { b: [1, 2] }, c: { b: [1, 2] } }],
    ['c = ${a}, a { b += 1 }, a = ${a} { b += 2 }', { a: { b: [1, 2] }, c: { b: [1, 2] } }],
    ['a = ${missing}, a = 1', { a: 1 }],
    ['a { b { c = 1 } }, a = ${a.b}, a { b = 2 }', { a: { b: 2, c: 1 } }],
    ['a { x = 1, y = ${a.x} }, a.x = 2', { a: { x: 2, y: 2 } }],
    ['a { p = ${b.q}, q = 1 }, b { p = ${a.q}, q = 2 }', { a: { p: 2, q: 1 }, b: { p: 1, q: 2 } }],
    ['a = 1, b = 2, a = ${b}, b = ${a}', { a: 1, b: 1 }],
  ])('resolves %j', (text, tree) => {
    expect(hocon(text)).toEqual(tree);
  });

  test('falls back on the environment, whose values stay text', () => {
    const env = { PORT: '80', HOME: '/root', PATH: '/bin', TRICK: '${PORT} }' };
    expect(
      hocon('port = ${PORT}, HOME = null, home = ${HOME}, PATH = ${PATH}":/x", t = ${TRICK}', env),
    ).toEqual({
      port: '80',
      HOME: null,
      home: null,
      PATH: '/bin:/x',
      t: '${PORT} }',
    });
  });

  test.each([
    ['a = ${NOPE}', 'CONFIG_UNRESOLVED', ':1:5  ${NOPE} has no value'],
    ['a = ${b}, b = ${NOPE}', 'CONFIG_UNRESOLVED', '${NOPE} has no value'],
    ['a = ${a}, a { b = 1 }', 'CONFIG_UNRESOLVED', 'refers to itself'],
    ['a = ${b}, b = ${c}, c = ${a}', 'CONFIG_CYCLE', '${a} -> ${b} -> ${c} -> ${a}'],
    ['a { b = ${a} }', 'CONFIG_CYCLE', 'a.b -> a'],
    ['a = [${a}]', 'CONFIG_CYCLE', 'a.0 -> a'],
  ])('refuses %j', (text, code, cause) => {
    expect(failure(() => hocon(text))).toMatchObject({ code, message: expect.stringContaining(cause) });
  });
});

describe('includes', () => {
  test('merge in place, relative to the including file, in every format', () => {
    const config = fromFiles({
      'application.conf': 'a = 0, top = 9\nx { include "sub/all" }\ninclude file("last.conf")\nb = mine',
      'sub/all.properties': 'p = 1\nwho = properties\nq = lost\nq.r : caf\\u00e9',
      'sub/all.json': '{ "who": "json", "j": "${literal}" }',
      'sub/all.conf': 'include required(file("deeper.conf"))\nwho = conf, near = ${d}, far = ${top}, l += 1',
      'sub/deeper.conf': 'd = 4',
      'last.conf': 'a = 1, b = theirs',
    });
    expect(config.get()).toEqual({
      a: 1,
      b: 'mine',
      top: 9,
      x: { p: '1', q: { r: 'café' }, who: 'conf', j: '${literal}', d: 4, near: 4, far: 9, l: [1] },
    });
  });

  test('skip a missing file unless it is required', () => {
    expect(fromFiles({ 'application.conf': 'include "no.conf"' }).get()).toEqual({});
    expect(
      failure(() => fromFiles({ 'application.conf': '\ninclude required("no.conf")' })).message,
    ).toContain('application.conf:2:1  the required file no.conf does not exist');
  });

  test.each([
    'url("http://localhost/a")',
    '"https://localhost/a.conf"',
    'required(classpath("a"))',
    '"a.yaml"',
  ])('refuse %s', (target) => {
    expect(failure(() => hocon(`include ${target}`)).code).toBe('CONFIG_INCLUDE');
  });

  test('never run a script', () => {
    const files = { 'application.conf': 'include "a.js"', 'a.js': 'globalThis.ran = true' };
    expect(fromFiles(files).get()).toEqual({ globalThis: { ran: true } });
    expect(globalThis).not.toHaveProperty('ran');
  });

  test('name a cycle', () => {
    const files = { 'application.conf': 'include "a"', 'a.conf': 'include "b"', 'b.conf': 'include "a"' };
    expect(failure(() => fromFiles(files)).message).toContain('a.conf -> b.conf -> a.conf');
  });
});

describe('limits', () => {
  const lines = (count: number, line: (i: number) => string) =>
    Array.from({ length: count }, (_, i) => line(i)).join('\n');
  const conf = (text: string) => ({ 'application.conf': text });

  test.each<[string, Record<string, string>]>([
    ['larger than 1 MiB', conf(`a = "${'x'.repeat(1 << 20)}"`)],
    ['64 levels', conf(`a = ${'['.repeat(100_000)}`)],
    ['64 levels', conf(`${'a.'.repeat(100_000)}a = 1`)],
    ['64 levels', conf(`a0 = 1\n${lines(70, (i) => `a${i + 1} = [\${a${i}}]`)}`)],
    ['64 levels', { 'application.json': `{"a":${'['.repeat(100_000)}` }],
    ['64 levels', { 'application.yaml': `a: ${'['.repeat(5000)}${']'.repeat(5000)}` }],
    ['64 levels', { 'application.yaml': 'a: &a [*a]' }],
    ['expand past', conf(`a0 = xx\n${lines(40, (i) => `a${i + 1} = \${a${i}}\${a${i}}`)}`)],
    ['expand past', conf(`a0 = [1]\n${lines(40, (i) => `a${i + 1} = \${a${i}} \${a${i}}`)}`)],
    ['expand past', conf(`a0 = 1\n${lines(40, (i) => `a${i + 1} { x = \${a${i}}, y = \${a${i}} }`)}`)],
    [
      'aliases expand',
      { 'application.yaml': `a0: &a0 1\n${lines(30, (i) => `a${i + 1}: &a${i + 1} [*a${i}, *a${i}]`)}` },
    ],
    ['in a row', conf(lines(20_000, (i) => `a${i} = \${a${i + 1}}`))],
    ['100 includes', conf(lines(101, () => 'include "none"'))],
    [
      '16 deep',
      Object.fromEntries([
        ['application.conf', 'include "0"'],
        ...Array.from({ length: 20 }, (_, i) => [`${i}.conf`, `include "${i + 1}"`]),
      ]),
    ],
    ['4 MiB', { ...conf(lines(6, () => 'include "big"')), 'big.conf': `#${'x'.repeat(1_000_000)}` }],
  ])('refuse with "%s" (%#)', (cause, files) => {
    expect(failure(() => fromFiles(files))).toMatchObject({
      code: 'CONFIG_LIMIT',
      message: expect.stringContaining(cause),
    });
  });

  test('leave room for large, honest files', () => {
    expect(hocon(lines(400, (i) => `a += ${i}`))).toEqual({ a: Array.from({ length: 400 }, (_, i) => i) });
    expect(hocon(`a {}\n${lines(100, (i) => `a = \${a} { k${i} = ${i} }`)}`)).toHaveProperty('a.k0', 0);
    expect(hocon(`v = 1\n${lines(20_000, (i) => `a.k${i} = \${v}`)}`)).toHaveProperty('a.k19999', 1);
  });
});
