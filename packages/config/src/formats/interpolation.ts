import { failAt, type Origin } from '../origin';
import { concatenate, scalar, type Substitution, type Syntax } from '../syntax';
import { Scanner } from './scanner';

/** Gives a YAML or JSON string the substitutions of HOCON. `$${` is a literal `${`. */
export function interpolate(origin: Origin, text: string): Syntax {
  if (!text.includes('${')) return scalar(origin, text);
  const scanner = new Scanner({ name: origin.source.name, text });
  const parts: Syntax[] = [];
  while (!scanner.done) {
    if (scanner.take('$${')) parts.push(scalar(origin, '${'));
    else parts.push(substitution(scanner, origin) ?? scalar(origin, scanner.match(/\$|[^$]+/y)));
  }
  return concatenate(origin, parts);
}

function substitution(scanner: Scanner, origin: Origin): Substitution | undefined {
  try {
    const found = scanner.substitution([]);
    return found && { ...found, origin };
  } catch {
    // The scanner's position is within the string, which is not a position in the file.
    return failAt(
      origin,
      'CONFIG_SYNTAX',
      'this string has a substitution that is not of the form ${path} or ${?path}.',
      'correct it, or write $${ for a literal ${.',
    );
  }
}
