import { ROOT, folderWith, node, run } from '@cacheweave/harness';
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';

const PACKAGE = join(__dirname, '..');

const MAIN = `
const { App, start } = require('@cacheweave/core');
const telemetry = require('@cacheweave/telemetry');
(async () => {
  for (const name of ['PrometheusModule', 'OpenTelemetryModule']) {
    class Shop {}
    App({ name: 'shop', modules: [telemetry[name]] })(Shop);
    console.log(await start(Shop).then(() => 'started', (error) => error.code + ': ' + /npm install.*/.exec(error.message)));
  }
})();`;

test.each([
  ['prom-client', 'started\nLIBRARY_MISSING: npm install @opentelemetry/api\n'],
  ['@opentelemetry/api', 'LIBRARY_MISSING: npm install prom-client\nstarted\n'],
])(
  'with %s alone installed, its module starts and the other says what to install',
  async (library, output) => {
    const dir = folderWith({ 'main.js': MAIN });
    for (const part of ['dist', 'package.json'])
      cpSync(join(PACKAGE, part), join(dir, 'node_modules/@cacheweave/telemetry', part), { recursive: true });
    for (const name of [library, '@cacheweave/core']) {
      const link = join(dir, 'node_modules', name);
      mkdirSync(dirname(link), { recursive: true });
      symlinkSync(join(ROOT, 'node_modules', name), link);
    }
    expect(await node(['main.js'], dir)).toBe(output);
  },
);

test('the public types need neither library', () => {
  const report = readFileSync(join(PACKAGE, 'telemetry.api.md'), 'utf8');
  expect(report).toContain('PrometheusRegistry');
  expect(report).not.toMatch(/prom-client|@opentelemetry/);
});

test('the dashboard and the alerts are published, also by the root package', async () => {
  const [{ files }] = JSON.parse(
    await run('npm', ['pack', '--dry-run', '--json', '--ignore-scripts'], { cwd: PACKAGE }),
  );
  expect(files.map(({ path }: any) => path)).toEqual(
    expect.arrayContaining(['monitoring/dashboard.json', 'monitoring/alerts.yml']),
  );
  expect(JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).files).toContain(
    'packages/telemetry/monitoring/*',
  );
});
