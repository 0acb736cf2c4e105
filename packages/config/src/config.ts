import { readdirSync } from 'node:fs';
import { join, resolve as resolvePath } from 'node:path';
import type { z } from 'zod';
import { CacheweaveError, type Problem } from './errors';
import { FileReader } from './file-reader';
import { readObject } from './formats/object';
import { problemAt } from './origin';
import { parsePath } from './path';
import { resolve } from './resolver';
import { readSection } from './section';
import { findStrays } from './strays';
import { block } from './syntax';
import { find, toPlain, type Tree } from './tree';

const EXTENSIONS = ['conf', 'yaml', 'yml', 'json'];

export interface ConfigOptions {
  /** Default: `APP_PROFILE`, else `NODE_ENV`. */
  readonly profile?: string | undefined;
  /** Overrides the files: an object whose keys may be paths, or HOCON text. */
  readonly config?: object | string | undefined;
  /** Where the files are. Default: the working directory. */
  readonly configDir?: string | undefined;
  /** The variables that `${NAME}` and the profile come from. Default: `process.env`. */
  readonly env?: Readonly<Record<string, string | undefined>> | undefined;
}

/** Files, profile and environment as one tree that never changes. Printing it shows no value. */
export class Config {
  readonly profile: string | undefined;
  readonly #root: Tree;

  /** Reads `application.*`, then `application-<profile>.*`, then `options.config`; later wins. */
  constructor(options: ConfigOptions = {}) {
    const { config, env = process.env } = options;
    this.profile = checkProfile(options.profile ?? (env.APP_PROFILE || env.NODE_ENV));
    const dir = resolvePath(options.configDir ?? '.');
    const reader = new FileReader(dir);
    const names = ['application', ...(this.profile ? [`application-${this.profile}`] : [])];
    const wanted = names.flatMap((name) => EXTENSIONS.map((extension) => `${name}.${extension}`));
    checkFolder(dir, wanted);
    const roots = wanted.flatMap((file) => reader.read(join(dir, file)) ?? []);
    const name = 'start({ config })';
    if (typeof config === 'string') roots.push(reader.readText({ name, text: config }));
    else if (config !== undefined) roots.push(readObject(config, name));
    this.#root = resolve([block({ source: { name }, offset: 0 }), ...roots], env);
  }

  /** A copy of the plain value at `path`, or of the whole tree; `undefined` if it is not set. */
  get(path = ''): unknown {
    const tree = find(this.#root, parsePath(path));
    return tree && toPlain(tree);
  }

  /**
   * The value at `path`, checked by a zod schema. Text becomes a number or a boolean, and the reverse, where
   * the schema asks for one. Throws one error with every problem and where it was written.
   */
  read<T>(path: string, schema: z.ZodType<T>): T {
    return readSection(this.#root, parsePath(path), schema);
  }

  /** Puts the file, line and column of `path` before a problem's message. */
  locate(path: string, { code, message, fix }: Problem): Problem {
    return problemAt(find(this.#root, parsePath(path))?.origin, code, message, fix);
  }

  /** Given every section that is read, reports the blocks that are misspellings of one. */
  findStrays(sections: readonly string[]): Problem[] {
    return findStrays(this.#root, sections.map(parsePath));
  }
}

function checkProfile(given: string | undefined): string | undefined {
  // `set NODE_ENV=prod && ...` on Windows leaves a space in the value.
  const profile = given?.trim();
  if (!profile || /^[\p{L}\p{N}_.-]{1,100}$/u.test(profile)) return profile || undefined;
  throw new CacheweaveError({
    code: 'CONFIG_PROFILE',
    message: `${JSON.stringify(profile.slice(0, 100))} is not a profile name.`,
    fix: 'name one profile, with letters, digits, dots, hyphens and underscores only.',
  });
}

function checkFolder(dir: string, wanted: readonly string[]): void {
  const refuse = (message: string, fix: string) => new CacheweaveError({ code: 'CONFIG_FILE', message, fix });
  let files: string[] = [];
  try {
    files = readdirSync(dir);
  } catch (error) {
    // The files of a folder that may not be listed can still be readable.
    if ((error as NodeJS.ErrnoException).code !== 'EACCES') {
      throw refuse(
        `configDir ${JSON.stringify(dir)} is not a folder.`,
        'name the folder that holds application.conf.',
      );
    }
  }
  // Such a file is read on macOS and Windows, and would be passed over in silence on Linux.
  for (const name of wanted.filter((each) => !files.includes(each))) {
    const other = files.find((file) => file.toLowerCase() === name.toLowerCase());
    if (other) throw refuse(`${other} differs from ${name} in its letter case.`, `rename it to ${name}.`);
  }
}
