import { join } from 'node:path';
import { ROOT, installAndBuild, run } from './checkout.mjs';
import { ensureServers } from './servers.mjs';

installAndBuild();
ensureServers(['redis-server']);
process.env.TSX_TSCONFIG_PATH = join(ROOT, 'packages/harness/tsconfig.jest.json');
run(process.execPath, ['--import', 'tsx', 'packages/harness/src/chaos/main.ts', ...process.argv.slice(2)]);
