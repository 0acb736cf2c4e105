import { failAt, type Origin, type Source } from '../origin';
import { scalar, type Scalar, type Substitution } from '../syntax';

const SPACE_CHARS = String.raw`\p{Z}\t\v\f\r\x1c-\x1f\uFEFF`;
const SPACE = new RegExp(`[${SPACE_CHARS}]+`, 'uy');
const BLANK = new RegExp(`[\\n${SPACE_CHARS}]+|(?:#|//)[^\\n]*`, 'uy');
const WORD = new RegExp(`[^\\n${SPACE_CHARS}$"{}[\\]:=,+#\`^?!@*&\\\\/]+|/(?!/)`, 'uy');
const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
/** The one place where `+` may stand outside quotes. */
const SIGNED_EXPONENT = /-?\d+(?:\.\d+)?[eE]\+\d+/y;
const KEYWORDS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);

/** The lexical rules that HOCON, JSON and paths share. */
export class Scanner {
  private readonly text: string;

  constructor(
    private readonly source: Source & { text: string },
    public offset = 0,
  ) {
    this.text = source.text;
  }

  get origin(): Origin {
    return { source: this.source, offset: this.offset };
  }

  get done(): boolean {
    return this.offset >= this.text.length;
  }

  fail(message: string, fix: string, origin = this.origin): never {
    return failAt(origin, 'CONFIG_SYNTAX', message, fix);
  }

  sees(literal: string): boolean {
    return this.text.startsWith(literal, this.offset);
  }

  take(literal: string): boolean {
    const seen = this.sees(literal);
    if (seen) this.offset += literal.length;
    return seen;
  }

  match(stickyPattern: RegExp): string {
    stickyPattern.lastIndex = this.offset;
    const found = stickyPattern.exec(this.text)?.[0] ?? '';
    this.offset += found.length;
    return found;
  }

  /** Space within a line. */
  space(): string {
    return this.match(SPACE);
  }

  /** Skips space, comments and line ends, and says whether a line ended. */
  skipBlank(): boolean {
    let newline = false;
    for (let blank; (blank = this.match(BLANK));) newline ||= blank.includes('\n');
    return newline;
  }

  /** Unquoted text, or `''` if none starts here. */
  word(): string {
    let word = this.match(SIGNED_EXPONENT);
    for (let part; (part = this.match(WORD));) word += part;
    return word;
  }

  /** An unquoted number, boolean, null or string. */
  unquoted(): Scalar | undefined {
    const { origin } = this;
    const text = this.word();
    if (!text) return undefined;
    const keyword = KEYWORDS.get(text);
    if (keyword !== undefined) return scalar(origin, keyword);
    return scalar(origin, NUMBER.test(text) ? Number(text) : text, text);
  }

  quoted(): string | undefined {
    const { origin } = this;
    if (this.take('"""')) {
      const end = this.text.indexOf('"""', this.offset);
      if (end < 0) this.fail('this string never ends.', 'close it with """.', origin);
      this.offset = end;
      this.match(/"+/y);
      return this.text.slice(origin.offset + 3, this.offset - 3);
    }
    if (!this.take('"')) return undefined;
    while (this.match(/[^"\\\n]+|\\["\\/bfnrt]|\\u[0-9a-fA-F]{4}/y));
    if (this.sees('\\')) this.fail('this is not a valid escape.', 'write a backslash as \\\\.');
    if (!this.take('"')) this.fail('this string does not end on its line.', 'close it with ".', origin);
    try {
      return JSON.parse(this.text.slice(origin.offset, this.offset)) as string;
    } catch {
      return this.fail('this string holds a control character.', 'escape it, such as \\t for a tab.', origin);
    }
  }

  /** A path expression: dots separate keys, except inside quotes. */
  path(): string[] {
    this.space();
    const { origin } = this;
    const keys: (string | undefined)[] = [undefined];
    const append = (text: string) => keys.push((keys.pop() ?? '') + text);
    for (let gap = ''; ; gap = this.space()) {
      const quoted = this.quoted();
      const word = quoted === undefined ? this.word() : '';
      if (quoted === undefined && !word) break;
      if (gap) append(gap);
      if (quoted !== undefined) append(quoted);
      word.split('.').forEach((piece, index) => {
        if (index > 0) keys.push(undefined);
        if (piece) append(piece);
      });
    }
    if (keys.includes(undefined)) {
      if (keys.length > 1) this.fail('this path has an empty key.', 'remove the extra dot.', origin);
      this.fail('a key was expected here.', 'put keys and values with punctuation in double quotes.');
    }
    return keys as string[];
  }

  substitution(prefix: readonly string[]): Substitution | undefined {
    const { origin } = this;
    if (!this.take('${')) return undefined;
    const optional = this.take('?');
    const path = this.path();
    if (!this.take('}')) {
      this.fail(
        'this substitution is not of the form ${path} or ${?path}.',
        'close it with }. For a default, set the key first and then override it with ${?NAME}.',
        origin,
      );
    }
    return { kind: 'substitution', origin, path, prefix, optional };
  }
}
