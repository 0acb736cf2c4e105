/*
 * A key's id is text that equal keys share in every process, and different keys never do. A short string is
 * its own id, which costs nothing and reads well. Every other id starts with `~`: then comes the key's
 * canonical text, or, for a long key, `#`, the start of its text, `#` and a SHA-256. Ids are stored.
 */
import { CacheweaveError } from '@cacheweave/config';
import { createHash } from 'node:crypto';
import { builtinOf, bytesOf, describeInstance, hiddenPartOf } from '../values/builtins';
import { prefixOf } from './tenant-ids';

const MAX_KEY_BYTES = 1024 * 1024;
const MAX_KEY_DEPTH = 64;
const LONGEST_READABLE = 200;
const HEAD_LENGTH = 100;
const HASH_LENGTH = 64;
const NEEDS_NO_ESCAPE = /^[ !#-[\]-~]*$/;
const TILDE = 0x7e;

export function idOf(key: unknown, cache: string): string {
  if (typeof key === 'string' && key.length <= LONGEST_READABLE && key.charCodeAt(0) !== TILDE) return key;
  const text = new KeyWriter(cache).write(key, 0);
  if (text.length <= LONGEST_READABLE) return `~${text}`;
  const head = (typeof key === 'string' ? key : text).slice(0, HEAD_LENGTH);
  return `~#${head}#${createHash('sha256').update(text).digest('hex')}`;
}

/** What a pattern is matched against: a string key itself, or another key's canonical text; after its tenant's prefix. */
export function textOf(id: string): { text: string; isWhole: boolean } {
  const prefix = prefixOf(id);
  if (prefix) {
    const { text, isWhole } = textOf(id.slice(prefix.length));
    return { text: prefix + text, isWhole };
  }
  if (id.startsWith('~#')) return { text: id.slice(2, -HASH_LENGTH - 1), isWhole: false };
  if (id.startsWith('~"')) return { text: JSON.parse(id.slice(1)) as string, isWhole: true };
  return { text: id.startsWith('~') ? id.slice(1) : id, isWhole: true };
}

class KeyWriter {
  private bytes = 0;

  constructor(private readonly cache: string) {}

  write(key: unknown, depth: number): string {
    switch (typeof key) {
      case 'string':
        this.spend(key.length);
        if (NEEDS_NO_ESCAPE.test(key)) return `"${key}"`;
        this.spend(Buffer.byteLength(key) - key.length);
        return JSON.stringify(key);
      case 'number':
      case 'boolean':
      case 'undefined':
        return this.atom(Object.is(key, -0) ? '-0' : String(key));
      case 'bigint':
        return this.atom(`${key}n`);
      case 'object':
        return key === null ? this.atom('null') : this.object(key, depth + 1);
      default:
        return this.refuse(`holds a ${typeof key}`);
    }
  }

  private object(key: object, depth: number): string {
    if (depth > MAX_KEY_DEPTH) this.refuse(`is more than ${MAX_KEY_DEPTH} levels deep, or contains itself`);
    const kind = builtinOf(key) ?? this.refuse(`holds ${describeInstance(key)}`);
    if (kind === 'Array') this.spend((key as unknown[]).length);
    const hidden = hiddenPartOf(key, kind);
    if (hidden) this.refuse(`holds ${hidden}`);
    this.spend(2);
    if (kind === 'Array') return this.list(key as unknown[], depth);
    const write = (part: unknown) => this.write(part, depth);
    const pair = ([name, value]: [unknown, unknown]) => `${write(name)}:${write(value)}`;
    switch (kind) {
      case 'Object':
        return `{${this.sorted(Object.keys(key).map((name) => `${write(name)}:${write(Reflect.get(key, name))}`))}}`;
      case 'Map':
        return `Map(${this.sorted([...(key as Map<unknown, unknown>)].map(pair))})`;
      case 'Set':
        return `Set(${this.sorted([...(key as Set<unknown>)].map(write))})`;
      case 'Date':
        return this.atom(`Date(${(key as Date).toJSON()})`);
      case 'RegExp':
      case 'URL':
        return `${kind}(${write((key as RegExp | URL).toString())})`;
      default: {
        const bytes = bytesOf(key);
        this.spend(bytes.length);
        return `${kind}(${bytes.toString('hex')})`;
      }
    }
  }

  private list(items: readonly unknown[], depth: number): string {
    let text = '[';
    for (let index = 0; index < items.length; index++) {
      if (index > 0) text += ',';
      text += index in items ? this.write(items[index], depth) : 'empty';
    }
    return `${text}]`;
  }

  private sorted(parts: string[]): string {
    this.spend(parts.length);
    // Keys are mostly written in one order, and checking is cheaper than sorting.
    const isSorted = parts.every((part, index) => index === 0 || (parts[index - 1] as string) <= part);
    return (isSorted ? parts : parts.sort()).join();
  }

  private atom(text: string): string {
    this.spend(text.length);
    return text;
  }

  private spend(bytes: number): void {
    if ((this.bytes += bytes) > MAX_KEY_BYTES) this.refuse('is larger than 1 MiB');
  }

  private refuse(cause: string): never {
    throw new CacheweaveError({
      code: 'KEY_INVALID',
      message: `A key of ${this.cache} ${cause}, so it cannot be used.`,
      fix: 'pick what identifies the value with the key option of the decorator, or the keyMapper of the cache.',
    });
  }
}
