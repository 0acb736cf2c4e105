import { StoreFactory, tagged, type CacheOptions, type SharedStore } from '@cacheweave/core';
import { FileCacheModule, FileTag } from '@cacheweave/file';
import { folderWith, launch, node } from '@cacheweave/harness';
import { startCache, type ShopOptions } from '@cacheweave/harness/applications';
import { ManualClock } from '@cacheweave/testing';
import { join } from 'node:path';

export const TOOL = join(__dirname, 'programs/tool.mjs');
export const MIB = 1024 * 1024;

export const dataFile = (directory: string) => join(directory, 'cacheweave-1/data.mdb');

type Options = ShopOptions & { file?: object; config?: object; cache?: CacheOptions<any, any> };

/** An application in this process whose cache `c` has the file layer alone. */
export async function open(directory = folderWith(), { file, config, cache, ...options }: Options = {}) {
  const settings = { file: { directory, ...file }, 'c.layers': ['file'], ...config };
  const started = await startCache(settings, cache, { modules: [FileCacheModule], ...options });
  const factory = started.app.get(tagged(StoreFactory, FileTag));
  const context = { cache: 'c', consistency: 'bounded', settings: {}, expireAfterAccess: Infinity } as const;
  return { ...started, directory, store: (await factory.create(context)) as SharedStore };
}

/** `script` is the text of a function of `{ service, cache }`. */
export function toolArguments(directory: string, script: string, file: object = {}): string[] {
  return [TOOL, JSON.stringify({ directory, ...file }), script];
}

/** Runs the tool until it exits by itself. */
export async function runTool(
  directory: string,
  script: string,
  env = {},
): Promise<{ result: any; codes: string[] }> {
  return JSON.parse(await node(toolArguments(directory, script), __dirname, env));
}

export function launchTool(directory: string, script: string, file?: object) {
  return launch(process.execPath, toolArguments(directory, script, file), { cwd: __dirname });
}

class RealDate extends ManualClock {
  override date(): number {
    return Date.now();
  }
}

/** An application in this process that shares the tool's entries. */
export function beside(directory: string, file: object = {}) {
  return open(directory, { file, config: { 'cacheweave.namespace': 'tool' }, clock: new RealDate() });
}
