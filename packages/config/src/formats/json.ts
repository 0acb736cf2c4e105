import { checkNesting, type Origin, type Source } from '../origin';
import { assign, block, list, type Block, type Syntax } from '../syntax';
import { Scanner } from './scanner';

/** Reads JSON, with comments and trailing commas. `JSON.parse` keeps no positions and quotes secrets. */
export function parseJson(
  source: Source & { text: string },
  string: (origin: Origin, text: string) => Syntax,
): Block {
  const scanner: Scanner = new Scanner(source);

  function elements(close: string, element: () => void): void {
    for (scanner.skipBlank(); !scanner.take(close); scanner.skipBlank()) {
      element();
      scanner.skipBlank();
      if (!scanner.take(',') && !scanner.sees(close)) {
        scanner.fail(`a comma or ${close} was expected here.`, 'add the one that is missing.');
      }
    }
  }

  function field(target: Block, depth: number): void {
    const { origin } = scanner;
    const key =
      scanner.quoted() ?? scanner.fail('a key was expected here.', 'put it in straight double quotes.');
    scanner.skipBlank();
    if (!scanner.take(':')) scanner.fail('a colon was expected here.', 'add it after the key.');
    assign(target, [key], value(depth + 1), origin);
  }

  function value(depth: number): Syntax {
    scanner.skipBlank();
    const { origin } = scanner;
    checkNesting(depth, origin);
    if (scanner.take('{')) {
      const target = block(origin);
      elements('}', () => field(target, depth));
      return target;
    }
    if (scanner.take('[')) {
      const items: Syntax[] = [];
      elements(']', () => items.push(value(depth + 1)));
      return list(origin, items);
    }
    const quoted = scanner.quoted();
    if (quoted !== undefined) return string(origin, quoted);
    const word = scanner.unquoted();
    if (word && typeof word.value !== 'string') return word;
    return scanner.fail('a JSON value was expected here.', 'put text in straight double quotes.', origin);
  }

  scanner.skipBlank();
  if (scanner.done) return block(scanner.origin);
  if (!scanner.sees('{')) scanner.fail('the file is not a JSON object.', 'start it with {.');
  const root = value(0) as Block;
  scanner.skipBlank();
  if (!scanner.done) scanner.fail('there is text after the closing brace.', 'remove it.');
  return root;
}
