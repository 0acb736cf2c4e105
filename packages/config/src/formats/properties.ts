import { parseLines, type Pair } from 'dot-properties';
import type { Source } from '../origin';
import { assign, block, scalar, type Block } from '../syntax';

/** Reads a Java properties file. Its values are strings; where a key is also a parent, the parent wins. */
export function parseProperties(source: Source & { text: string }): Block {
  const root = block({ source, offset: 0 });
  const pairs = parseLines(source.text, true)
    .filter((line): line is Required<Pair> => line.type === 'PAIR')
    .map(({ key, value, range }) => ({ path: key.split('.'), value, origin: { source, offset: range[0] } }));
  pairs.sort((a, b) => a.path.length - b.path.length);
  for (const { path, value, origin } of pairs) assign(root, path, scalar(origin, value), origin);
  return root;
}
