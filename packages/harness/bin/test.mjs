// npm test [-- <package or example> [jest options]]
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, installAndBuild, run } from './checkout.mjs';
import { ensureServers } from './servers.mjs';

const args = process.argv.slice(2);
const [name = ''] = args;
const folder =
  /^[\w-]+$/.test(name) && ['packages', 'examples'].find((each) => existsSync(join(ROOT, each, name)));
if (folder) args[0] = `${folder}/${name}/`;

/** What one folder's tests need beside Redis. */
const SERVERS = {
  core: ['initdb'],
  postgres: ['initdb'],
  'user-service': ['initdb'],
  catalogue: ['initdb'],
  memcached: ['memcached'],
  kafka: ['kcat'],
  admin: ['chromium'],
  telemetry: ['promtool'],
  rabbitmq: ['rabbitmq-server'],
};
const needsAll = !folder || ['harness', 'bench'].includes(name);

installAndBuild();
if (!['config', 'container'].includes(name)) {
  const more = needsAll ? Object.values(SERVERS).flat() : (SERVERS[name] ?? []);
  ensureServers([...new Set(['redis-server', 'openssl', ...more])]);
}
run(process.execPath, ['node_modules/jest/bin/jest.js', ...args]);
