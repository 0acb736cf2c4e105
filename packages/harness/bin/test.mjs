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

installAndBuild();
if (!['config', 'container'].includes(name)) {
  ensureServers([
    'redis-server',
    'openssl',
    ...(!folder || ['user-service', 'catalogue'].includes(name) ? ['initdb'] : []),
  ]);
}
run(process.execPath, ['node_modules/jest/bin/jest.js', ...args]);
