import { join } from 'node:path';
import { inspect } from 'node:util';
import { folderWith } from '@cacheweave/harness';
import { Config } from '../src';
import { failure, fromFiles } from './fixtures';

const SAMPLES = {
  conf: 'name = "café"\nuri = "redis://"${HOST}\nnote = """a\nb"""\nlist = [1, ${?NONE}, true]\nsame = ${list}\n',
  yaml: 'name: café\nuri: redis://${HOST}\nnote: |-\n  a\n  b\nlist: [1, "${?NONE}", true]\nsame: ${list}\n',
  json: '{\n\t"name": "café",\n"uri": "redis://${HOST}", "note": "a\\nb",\n"list": [1, "${?NONE}", true], "same": "${list}"}\n',
};
const TREE = { name: 'café', uri: 'redis://db', note: 'a\nb', list: [1, true], same: [1, true] };
const SAVED_AS: Record<string, (text: string) => string | Buffer> = {
  'UTF-8': (text) => text,
  'UTF-8 with a BOM': (text) => `\uFEFF${text}`,
  'UTF-16LE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  'UTF-16 without a BOM': (text) => Buffer.from(text, 'utf16le'),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
};

describe.each(Object.entries(SAMPLES))('application.%s', (extension, text) => {
  const name = `application.${extension}`;

  test.each(Object.entries(SAVED_AS))('gives the same tree when saved as %s', (_, save) => {
    expect(fromFiles({ [name]: save(text) }, { env: { HOST: 'db' } }).get()).toEqual(TREE);
  });

  test.each(['', '\uFEFF', ' \n'])('is empty when it holds %j', (content) => {
    expect(fromFiles({ [name]: content }).get()).toEqual({});
  });

  test('names a legacy code page', () => {
    const { message } = failure(() => fromFiles({ [name]: Buffer.from(text, 'latin1') }));
    expect(message).toMatch(/application\.\w+:\d:\d+ {2}this character is not valid UTF-8/);
  });

  test('says where a variable is missing', () => {
    expect(failure(() => fromFiles({ [name]: text })).message).toMatch(
      /:[23]:\d+ {2}\$\{HOST\} has no value/,
    );
  });
});

test.each([
  ['application.yaml', 'a:\n\tb: 1', ':2:1  YAML does not allow tabs'],
  ['application.yaml', 'a: 1\n---\nb: 2', 'more than one YAML document'],
  ['application.yaml', '- 1', 'not a YAML mapping'],
  ['application.yaml', 'a: !!js/function x', 'tag is not supported'],
  ['application.yaml', 'a: ${B:-1}', ':1:4  this string has a substitution'],
  ['application.json', '{ "a": b }', ':1:8  a JSON value was expected'],
  ['application.json', '{ "a": 1\n "b": 2 }', ':2:2  a comma'],
  ['application.json', '{ “a”: 1 }', 'straight double quotes'],
  ['application.json', '[]', 'not a JSON object'],
  ['application.conf', '\0\0\0a', 'binary or UTF-32'],
  ['application.conf/inside', '', 'not a regular file'],
  ['application.CONF', 'a = 1', 'rename it to application.conf'],
])('refuses %s with %j', (name, text, cause) => {
  expect(failure(() => fromFiles({ [name]: text })).message).toContain(cause);
});

test('YAML has anchors, merge keys, literal keys and an escape for ${', () => {
  const yaml = 'base: &b { x: 1, y: 1 }\nmore:\n  y: 2\n  <<: *b\na.b: $${HOME}\n__proto__: 1.10\nnone:';
  expect(JSON.stringify(fromFiles({ 'application.yml': yaml }).get())).toBe(
    '{"base":{"x":1,"y":1},"more":{"y":2,"x":1},"a.b":"${HOME}","__proto__":1.1,"none":null}',
  );
});

describe('precedence', () => {
  const files = {
    'application.conf': 'a = conf, b = conf, c = conf, d = conf, list = [1], seen = ${d}',
    'application.yaml': 'b: yaml',
    'application-prod.conf': 'c = prod, d = prod, list += 2',
    'application-dev.json': '{ "c": "dev" }',
  };

  test('later sources win, and substitutions see the winner', () => {
    expect(
      fromFiles(files, { profile: 'prod', config: { d: 'code', 'e.f': '${d}', a: undefined } }).get(),
    ).toEqual({
      a: 'conf',
      b: 'yaml',
      c: 'prod',
      d: 'code',
      e: { f: '${d}' },
      list: [1, 2],
      seen: 'code',
    });
  });

  test('the profile comes from the option, else APP_PROFILE, else NODE_ENV', () => {
    const env = { APP_PROFILE: 'dev', NODE_ENV: 'prod' };
    expect(fromFiles(files, { env, profile: 'other' }).get('c')).toBe('conf');
    expect(fromFiles(files, { env }).get('c')).toBe('dev');
    expect(fromFiles(files, { env: { ...env, APP_PROFILE: '' } }).get('c')).toBe('prod');
    expect(fromFiles(files).profile).toBeUndefined();
  });

  test('a profile cannot name a path', () => {
    expect(failure(() => fromFiles(files, { profile: 'x/../../y' })).code).toBe('CONFIG_PROFILE');
  });

  test('a configDir that does not exist is an error, not an empty configuration', () => {
    expect(failure(() => new Config({ configDir: join(folderWith(), 'no') })).code).toBe('CONFIG_FILE');
  });

  test('an object may hold only data', () => {
    expect(failure(() => new Config({ config: { a: { b: new Date() } } })).message).toContain('a.b is not');
  });
});

test.each([
  ['application.conf', 'password = hunter2@x'],
  ['application.conf', 'password = x,hunter2'],
  ['application.conf', 'password = "hunter2'],
  ['application.conf', 'include "https://me:hunter2@localhost/a"'],
  ['application.yaml', 'password: *hunter2'],
  ['application.yaml', 'password: !hunter2'],
  ['application.yaml', 'password: "hunter2\\q"'],
  ['application.json', '{ "password": hunter2 }'],
])('an error in %s does not show the secret in %j', (name, text) => {
  expect(inspect(failure(() => fromFiles({ [name]: text })))).not.toContain('hunter2');
});

test('printing the configuration shows no value', () => {
  const config = new Config({ config: { password: 'hunter2' } });
  expect(inspect(config, { showHidden: true, depth: null }) + JSON.stringify(config)).not.toContain(
    'hunter2',
  );
});
