import { createRequire } from 'node:module';
import { join } from 'node:path';
import { ROOT, installAndBuild } from './checkout.mjs';

installAndBuild();

// In this process, so that a signal reaches the service itself.
const example = join(ROOT, 'examples/user-service');
const require = createRequire(join(example, 'package.json'));
process.chdir(example);
require('ts-node').register();
require('./src/main.ts');
