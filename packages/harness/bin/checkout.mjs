// These scripts run before anything is installed, so they use Node alone.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/** Runs a command in the checkout, and ends this process if it fails. */
export function run(command, args) {
  const shell = process.platform === 'win32' && command === 'npm';
  const { status, error } = spawnSync(command, args, { cwd: ROOT, stdio: 'inherit', shell });
  if (error) console.error(`${command} could not be run: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

function modified(path) {
  return statSync(join(ROOT, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

export function installAndBuild() {
  const isInstalled = modified('node_modules/.package-lock.json') >= modified('package-lock.json');
  if (!isInstalled || !modified('node_modules/typescript')) {
    console.log('Installing the dependencies with npm ci.');
    run('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error']);
  }
  run('npm', ['run', '--silent', 'build']);
}
