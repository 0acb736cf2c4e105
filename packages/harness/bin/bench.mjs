import { join } from 'node:path';
import { ROOT, installAndBuild, run } from './checkout.mjs';
import { ensureServers } from './servers.mjs';

installAndBuild();
ensureServers(['redis-server', 'initdb', 'memcached']);
process.env.TS_NODE_PROJECT = join(ROOT, 'packages/bench/tsconfig.json');
run(process.execPath, [
  '--require',
  'ts-node/register',
  'packages/bench/src/main.ts',
  ...process.argv.slice(2),
]);
