import { ConfigSource, size } from '@cacheweave/core';
import { createHash } from 'node:crypto';
import { homedir } from 'node:os';
import { isAbsolute, join, resolve } from 'node:path';
import { z } from 'zod';

const MIB = 1024 * 1024;

const SCHEMA = z.strictObject({
  directory: z
    .string()
    .refine((text) => text.trim() !== '' && !text.includes('\0'), {
      error: 'is not a path',
      params: { fix: "name a folder, or remove the setting to use the user's cache folder." },
    })
    .optional(),
  maxSize: size
    .refine((bytes) => bytes >= 4 * MIB && bytes <= 16 * 1024 * MIB, {
      error: 'is out of range',
      params: { fix: 'write a size from 4MiB to 16GiB.' },
    })
    .default(128 * MIB),
});

/** The `file` section. */
@ConfigSource('file', SCHEMA)
export class FileSettings {
  declare readonly directory?: string;
  declare readonly maxSize: number;
}

/** The folder's absolute path. It throws if that takes a home folder and the user has none. */
export function directoryOf({ directory }: FileSettings, namespace: string): string {
  if (directory === undefined) return join(userCaches(), 'cacheweave', folderName(namespace));
  // No shell stands between a configuration file and this.
  return /^~($|[/\\])/.test(directory) ? join(homedir(), directory.slice(1)) : resolve(directory);
}

function userCaches(): string {
  const { XDG_CACHE_HOME = '' } = process.env;
  if (isAbsolute(XDG_CACHE_HOME)) return XDG_CACHE_HOME;
  return join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache');
}

function folderName(namespace: string): string {
  const isPlain = /^\w[\w.-]*$/.test(namespace);
  return isPlain ? namespace : createHash('sha256').update(namespace).digest('hex');
}
