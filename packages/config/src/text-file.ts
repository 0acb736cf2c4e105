import { readFileSync, statSync } from 'node:fs';
import { CacheweaveError } from './errors';
import { LIMITS } from './limits';
import { failAt } from './origin';

const SAVE_AS_UTF8 = 'save the file as UTF-8.';

/** Returns the text of a file with `\n` line ends, or nothing if there is no such file. */
export function readTextFile(path: string, name: string): string | undefined {
  const bytes = readBytes(path, name);
  if (!bytes) return undefined;
  const encoding = detectEncoding(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  const at = (offset: number) => ({ source: { name, text }, offset });
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const message = `is not valid ${encoding.toUpperCase()}; the file may be in a legacy code page.`;
    failAt(at(text.indexOf('\uFFFD')), 'CONFIG_ENCODING', `this character ${message}`, SAVE_AS_UTF8);
  }
  if (text.includes('\0')) {
    const message = 'the file holds a NUL character, so it is binary or UTF-32.';
    failAt(at(text.indexOf('\0')), 'CONFIG_ENCODING', message, SAVE_AS_UTF8);
  }
  // DOS tools end a file with Ctrl-Z.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

function readBytes(path: string, name: string): Buffer | undefined {
  const refuse = (code: string, cause: string, fix: string) =>
    new CacheweaveError({ code, message: `${name} ${cause}.`, fix });
  try {
    const stats = statSync(path);
    // Reading a pipe or a device could wait forever.
    if (!stats.isFile()) throw refuse('CONFIG_FILE', 'is not a regular file', 'rename or remove it.');
    if (stats.size > LIMITS.fileBytes) {
      throw refuse('CONFIG_LIMIT', 'is larger than 1 MiB', 'split it with includes, or move data out of it.');
    }
    return readFileSync(path);
  } catch (error) {
    if (error instanceof CacheweaveError) throw error;
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
    throw refuse('CONFIG_FILE', `cannot be read (${code})`, 'check its name and its permissions.');
  }
}
