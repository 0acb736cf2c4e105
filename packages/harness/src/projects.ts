import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, folderWith } from './folders';
import { run } from './processes';

/** What `fixtures/consumer.ts` prints. */
export const CONSUMER_OUTPUT = 'load 1,load 1,saved,load 2,18,3,true,0';

export function fixture(name: string): string {
  return readFileSync(join(__dirname, '../fixtures', name), 'utf8');
}

export function tsconfig(decorators: 'legacy' | 'standard', options: object = {}): string {
  const legacy = decorators === 'legacy' && { experimentalDecorators: true, emitDecoratorMetadata: true };
  const compilerOptions = {
    strict: true,
    target: 'es2022',
    module: 'node16',
    types: ['node'],
    skipLibCheck: true,
    ...legacy,
    ...options,
  };
  return JSON.stringify({ compilerOptions });
}

/** A user's project outside the checkout, which sees the built packages. */
export function projectWith(files: Record<string, string>): string {
  const dir = folderWith({ 'package.json': '{}', ...files });
  symlinkSync(join(ROOT, 'node_modules'), join(dir, 'node_modules'));
  return dir;
}

/** Runs one of the checkout's tools, such as `tsc`, in a project. */
export function tool(name: string, args: string[], cwd: string): Promise<string> {
  return run(join(ROOT, 'node_modules/.bin', name), args, { cwd });
}

export function node(args: string[], cwd: string, env: object = {}): Promise<string> {
  return run(process.execPath, args, { cwd, env: { PATH: process.env.PATH, ...env } });
}
