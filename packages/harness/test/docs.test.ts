import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ROOT, node, projectWith, startPostgres, startRedis, tool, tsconfig } from '../src';
import { startKafka } from '../src/kafka';
import { startMemcached } from '../src/memcached';
import { startRabbit } from '../src/rabbitmq';

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'examples/README.md',
  ...readdirSync(join(ROOT, 'packages'))
    .filter((name) => existsSync(join(ROOT, 'packages', name, `${name}.api.md`)))
    .map((name) => `packages/${name}/README.md`),
  ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
].filter((name) => name.endsWith('.md'));
const blocks = (page: string, language: string) =>
  [...read(page).matchAll(new RegExp(`^\`\`\`${language}\\n([^]*?)^\`\`\``, 'gm'))].map((match) => match[1]!);
const programs = pages.filter((page) => blocks(page, 'ts').length > 0);

/** What a page gets if its configuration reads the variable. */
const SERVERS: Record<string, () => Promise<string>> = {
  KAFKA_BROKERS: async () => (await startKafka()).brokers.join(),
  RABBITMQ_URL: async () => (await startRabbit()).uri,
  MEMCACHED_SERVERS: async () => (await startMemcached()).address,
  DATABASE_URL: async () => (await startPostgres()).url,
};

describe('the code of', () => {
  let dir: string;
  beforeAll(async () => {
    const files = programs.flatMap((page) => [
      [`${page}/main.ts`, blocks(page, 'ts').join('\n')],
      ...blocks(page, 'hocon').map((text) => [`${page}/${/^# (\S+)/.exec(text)![1]}`, text]),
    ]);
    dir = projectWith({
      ...Object.fromEntries(files),
      'package.json': '{ "type": "module" }',
      'tsconfig.json': tsconfig('legacy'),
    });
    await tool('tsc', [], dir);
  }, 120_000);

  test.each(programs)(
    '%s compiles, runs, and prints what it says',
    async (page) => {
      const redis = await startRedis();
      const promised = [...read(page).matchAll(/\/\/ prints: (.*\n)/g)].map((match) => match[1]).join('');
      const env: Record<string, string> = { REDIS_URL: redis.uri };
      for (const [variable, address] of Object.entries(SERVERS))
        if (read(page).includes(`{${variable}}`)) env[variable] = await address();
      expect(await node(['main.js'], join(dir, page), env)).toBe(promised);
    },
    120_000,
  );
});

test.each(pages)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (path: string) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map((match) =>
      match[1]!
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]+))?\)/g)].filter(
    ([, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return !existsSync(join(ROOT, target)) || (anchor && !anchorsOf(target).includes(anchor));
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the errors page lists exactly the codes of the source', () => {
  const sources = readdirSync(join(ROOT, 'packages'))
    .filter((name) => existsSync(join(ROOT, 'packages', name, `${name}.api.md`)))
    .flatMap((name) =>
      (readdirSync(join(ROOT, 'packages', name, 'src'), { recursive: true }) as string[]).map(
        (file) => `packages/${name}/src/${file}`,
      ),
    )
    .filter((file) => file.endsWith('.ts'));
  const codesIn = (text: string, quote: string) =>
    new Set(text.match(new RegExp(`(?<=${quote})[A-Z]+(_[A-Z]+)+(?=${quote})`, 'g')));
  const used = codesIn(sources.map(read).join(), "'");
  used.delete('RESOURCE_EXHAUSTION'); // The yaml library's own.
  used.delete('SERVER_ERROR'); // A reply of Memcached.
  expect(codesIn(read('docs/errors.md'), '`')).toEqual(used);
});
