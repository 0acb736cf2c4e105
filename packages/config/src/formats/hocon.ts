import { checkNesting, failAt, type Origin, type Source } from '../origin';
import { assign, block, concatenate, list, mergeInto, scalar } from '../syntax';
import type { Block, List, Syntax } from '../syntax';
import { Scanner } from './scanner';

export interface Include {
  readonly name: string;
  readonly required: boolean;
  readonly origin: Origin;
  /** The keys that lead to the block in which the statement stands. */
  readonly prefix: readonly string[];
  readonly depth: number;
}

export interface HoconContext {
  readonly prefix: readonly string[];
  readonly depth: number;
  include(statement: Include): Block[];
}

/** The keys that lead to a value; nothing inside a list, where values have no path. */
type Place = readonly string[] | undefined;

const QUOTE_IT = 'put the whole value in double quotes.';

export function parseHocon(source: Source & { text: string }, context: HoconContext): Block {
  return new HoconParser(new Scanner(source), context).document();
}

class HoconParser {
  constructor(
    private readonly scanner: Scanner,
    private readonly context: HoconContext,
  ) {}

  document(): Block {
    const { scanner, context } = this;
    scanner.skipBlank();
    if (scanner.sees('[')) scanner.fail('the file is a list.', 'give the list a key.');
    const root = this.block(context.prefix, context.depth, scanner.sees('{') ? '}' : undefined);
    scanner.skipBlank();
    if (!scanner.done) scanner.fail('there is text after the closing brace.', 'move it inside the braces.');
    return root;
  }

  private block(place: Place, depth: number, close: '}' | undefined): Block {
    const target = block(this.scanner.origin);
    this.sequence(close, () => this.field(target, place, depth));
    return target;
  }

  private list(depth: number): List {
    const { origin } = this.scanner;
    const items: Syntax[] = [];
    this.sequence(']', () => items.push(this.value(undefined, depth + 1)));
    return list(origin, items);
  }

  /** Elements between brackets (or to the end of the file), parted by a comma or a line end. */
  private sequence(close: string | undefined, element: () => void): void {
    const { scanner } = this;
    const { origin } = scanner;
    if (close) scanner.offset++;
    for (let parted = true; ;) {
      scanner.skipBlank();
      if (close ? scanner.take(close) : scanner.done) return;
      if (scanner.done) scanner.fail('this bracket is never closed.', `add the missing ${close}.`, origin);
      if (scanner.sees('}') || scanner.sees(']')) scanner.fail('this bracket closes nothing.', 'remove it.');
      if (scanner.sees(',')) scanner.fail('this comma follows nothing.', 'remove it.');
      if (!parted) scanner.fail('this character is not allowed outside quotes.', QUOTE_IT);
      element();
      const newline = scanner.skipBlank();
      parted = scanner.take(',') || newline;
    }
  }

  private field(target: Block, place: Place, depth: number): void {
    const { scanner } = this;
    const { origin } = scanner;
    if (scanner.word() === 'include') {
      const statement = { ...this.includeTarget(), origin, prefix: place ?? [], depth };
      for (const included of this.context.include(statement)) mergeInto(target, included);
      return;
    }
    scanner.offset = origin.offset;
    const path = scanner.path();
    const inner = place && [...place, ...path];
    scanner.skipBlank();
    const appends = scanner.take('+=');
    if (!appends && !scanner.sees('{') && !scanner.take('=') && !scanner.take(':')) {
      scanner.fail('this key has no value.', `follow it with = and a value, or ${QUOTE_IT}`, origin);
    }
    scanner.skipBlank();
    let value = this.value(inner, depth + path.length);
    if (appends) {
      if (!inner) return scanner.fail('+= cannot be used inside a list.', 'write the whole list.', origin);
      const earlier = { kind: 'substitution', origin, path: inner, prefix: [], optional: true } as const;
      value = concatenate(origin, [earlier, list(origin, [value])]);
    }
    assign(target, path, value, origin);
  }

  private includeTarget(): { name: string; required: boolean } {
    const { scanner } = this;
    const opens = (word: string) => {
      scanner.skipBlank();
      return scanner.take(`${word}(`);
    };
    const required = opens('required');
    const elsewhere = opens('url') || opens('classpath');
    const brackets = Number(required) + Number(opens('file'));
    scanner.skipBlank();
    const { origin } = scanner;
    const name = scanner.quoted();
    if (name === undefined) {
      return scanner.fail(
        'include needs a quoted file name.',
        'write include "name.conf", or quote the key.',
      );
    }
    if (elsewhere || /^[a-z][a-z0-9+.-]+:\/\//i.test(name)) {
      failAt(origin, 'CONFIG_INCLUDE', 'only files can be included.', 'save it as a file and include that.');
    }
    for (let i = 0; i < brackets; i++) {
      scanner.skipBlank();
      if (!scanner.take(')')) scanner.fail('this include is never closed.', 'add the missing ).');
    }
    return { name, required };
  }

  private value(place: Place, depth: number): Syntax {
    const { scanner } = this;
    const { origin } = scanner;
    checkNesting(depth, origin);
    const parts: Syntax[] = [];
    for (let gap = ''; ; gap = scanner.space()) {
      const part = this.part(place, depth);
      if (!part) break;
      if (gap) parts.push({ ...scalar(origin, gap), isGap: true });
      parts.push(part);
    }
    if (parts.length === 0) scanner.fail('a value was expected here.', `add one, or ${QUOTE_IT}`);
    return concatenate(origin, parts);
  }

  private part(place: Place, depth: number): Syntax | undefined {
    const { scanner } = this;
    if (scanner.sees('{')) return this.block(place, depth, '}');
    if (scanner.sees('[')) return this.list(depth);
    const { origin } = scanner;
    const quoted = scanner.quoted();
    if (quoted !== undefined) return scalar(origin, quoted);
    return scanner.substitution(this.context.prefix) ?? scanner.unquoted();
  }
}
