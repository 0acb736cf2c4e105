import { realpathSync } from 'node:fs';
import { dirname, extname, relative, resolve } from 'node:path';
import { parseHocon, type Include } from './formats/hocon';
import { interpolate } from './formats/interpolation';
import { parseJson } from './formats/json';
import { parseProperties } from './formats/properties';
import { parseYaml } from './formats/yaml';
import { LIMITS } from './limits';
import { failAt, type Source } from './origin';
import { scalar, type Block } from './syntax';
import { readTextFile } from './text-file';

/** In the order in which a name without an extension tries them; later ones win. */
const INCLUDABLE = ['.properties', '.json', '.conf'];

/** Parses the files of one configuration by their extensions, and follows their includes. */
export class FileReader {
  private readonly open: string[] = [];
  private includes = 0;
  private chars = 0;

  constructor(private readonly dir: string) {}

  /** Parses HOCON that stands in no file; its includes are relative to the configuration folder. */
  readText(source: Source & { text: string }): Block {
    return this.hocon(source, this.dir);
  }

  /** Returns nothing if there is no such file. */
  read(path: string, statement?: Include): Block | undefined {
    const name = this.nameOf(path);
    const text = readTextFile(path, name);
    if (text === undefined) return undefined;
    const source = { name, text };
    const realPath = realpathSync(path);
    if (statement) this.admit(statement, realPath, text.length);
    this.open.push(realPath);
    const root = this.parse(source, path, statement);
    this.open.pop();
    return root;
  }

  private parse(source: Source & { text: string }, path: string, statement?: Include): Block {
    switch (extname(path)) {
      case '.yaml':
      case '.yml':
        return parseYaml(source);
      case '.json':
        // The HOCON specification keeps the strings of an included JSON file literal.
        return parseJson(source, statement ? scalar : interpolate);
      case '.properties':
        return parseProperties(source);
      default:
        return this.hocon(source, dirname(path), statement);
    }
  }

  private hocon(source: Source & { text: string }, dir: string, from?: Include): Block {
    const include = (statement: Include) => this.include(statement, dir);
    return parseHocon(source, { prefix: from?.prefix ?? [], depth: from?.depth ?? 0, include });
  }

  private include(statement: Include, dir: string): Block[] {
    const { name, origin, required } = statement;
    if (++this.includes > LIMITS.includes) {
      failAt(origin, 'CONFIG_LIMIT', `there are more than ${LIMITS.includes} includes.`, 'join some files.');
    }
    if (/\.ya?ml$/.test(name)) {
      failAt(
        origin,
        'CONFIG_INCLUDE',
        'YAML cannot be included.',
        `include one of ${INCLUDABLE.join(', ')}.`,
      );
    }
    const path = resolve(dir, name);
    // A name with an extension of its own, such as a mounted `redis.secret`, is read as HOCON.
    const guesses = INCLUDABLE.includes(extname(name)) ? [] : INCLUDABLE.map((extension) => path + extension);
    const paths = extname(name) ? [path, ...guesses] : guesses;
    const found = paths.flatMap((candidate) => this.read(candidate, statement) ?? []);
    if (required && found.length === 0) {
      const message = `the required file ${this.nameOf(path)} does not exist.`;
      failAt(
        origin,
        'CONFIG_INCLUDE',
        message,
        'create it, or correct its name; it is relative to this file.',
      );
    }
    return found;
  }

  private admit({ origin }: Include, realPath: string, chars: number): void {
    if (this.open.includes(realPath)) {
      const cycle = [...this.open.slice(this.open.indexOf(realPath)), realPath].map((path) =>
        relative(realpathSync(this.dir), path),
      );
      failAt(
        origin,
        'CONFIG_CYCLE',
        `files include each other: ${cycle.join(' -> ')}.`,
        'remove one include.',
      );
    }
    if (this.open.length > LIMITS.includeDepth) {
      failAt(
        origin,
        'CONFIG_LIMIT',
        `includes nest more than ${LIMITS.includeDepth} deep.`,
        'join some files.',
      );
    }
    if ((this.chars += chars) > LIMITS.totalBytes) {
      failAt(origin, 'CONFIG_LIMIT', 'the included files are larger than 4 MiB together.', 'include less.');
    }
  }

  private nameOf(path: string): string {
    return relative(this.dir, path);
  }
}
