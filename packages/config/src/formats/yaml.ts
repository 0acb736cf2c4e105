import { isAlias, isMap, isScalar, isSeq, parseDocument, type ErrorCode, type YAMLMap } from 'yaml';
import { LIMITS } from '../limits';
import { checkNesting, failAt, type Origin, type Source } from '../origin';
import { assign, block, list, scalar, type Block, type Scalar, type Syntax } from '../syntax';
import { interpolate } from './interpolation';

const QUOTE_IT = 'check the indentation, and put values with punctuation in quotes.';

// The library's own messages quote the text, which may be a secret.
const EXPLANATIONS: Partial<Record<ErrorCode, [string, string]>> = {
  TAB_AS_INDENT: ['YAML does not allow tabs for indentation.', 'indent with spaces.'],
  MULTIPLE_DOCS: ['the file holds more than one YAML document.', 'use one file for each profile.'],
  TAG_RESOLVE_FAILED: ['this YAML tag is not supported.', 'put a value that starts with ! in quotes.'],
};

export function parseYaml(source: Source & { text: string }): Block {
  const document = parseDocument(source.text, { prettyErrors: false, uniqueKeys: false });
  const [error] = [...document.errors, ...document.warnings];
  if (error) {
    const origin = { source, offset: error.pos[0] };
    if (error.code === 'RESOURCE_EXHAUSTION') checkNesting(Infinity, origin);
    const generic = `this is not valid YAML (${error.code.toLowerCase().replaceAll('_', ' ')}).`;
    failAt(origin, 'CONFIG_SYNTAX', ...(EXPLANATIONS[error.code] ?? [generic, QUOTE_IT]));
  }
  const root = new YamlReader(source).read(document.contents, 0);
  if (root.kind === 'block') return root;
  if (root.kind === 'scalar' && root.value === null) return block(root.origin);
  return failAt(root.origin, 'CONFIG_SYNTAX', 'the file is not a YAML mapping.', 'write it as key: value.');
}

class YamlReader {
  private readonly anchors = new Map<string, unknown>();
  /** What each alias meant where it was written: an anchor's name can be used again later. */
  private readonly targets = new Map<unknown, unknown>();
  private aliasDepth = 0;
  private expanded = 0;

  constructor(private readonly source: Source) {}

  read(node: unknown, depth: number): Syntax {
    const origin = this.originOf(node);
    checkNesting(depth, origin);
    if (this.aliasDepth > 0 && ++this.expanded > LIMITS.steps / 10) {
      failAt(origin, 'CONFIG_LIMIT', 'aliases expand to too many values.', 'repeat less.');
    }
    if (isAlias(node)) {
      const target = this.targets.get(node) ?? this.anchors.get(node.source);
      if (!target) failAt(origin, 'CONFIG_SYNTAX', 'this alias has no anchor.', QUOTE_IT);
      this.targets.set(node, target);
      this.aliasDepth++;
      const value = this.read(target, depth);
      this.aliasDepth--;
      return value;
    }
    if (!isMap(node) && !isSeq(node) && !isScalar(node)) return scalar(origin, null);
    if (node.anchor && this.aliasDepth === 0) this.anchors.set(node.anchor, node);
    if (isMap(node)) return this.mapping(node, origin, depth);
    if (isSeq(node)) {
      return list(
        origin,
        node.items.map((item) => this.read(item, depth + 1)),
      );
    }
    const { value, source } = node;
    if (typeof value === 'string') return interpolate(origin, value);
    if (value !== null && typeof value === 'object') return scalar(origin, source ?? '');
    return scalar(origin, value as Scalar['value'], source);
  }

  private mapping(node: YAMLMap, origin: Origin, depth: number): Block {
    const target = block(origin);
    const inherited: Syntax[] = [];
    for (const { key, value } of node.items) {
      const keyOrigin = this.originOf(key);
      if (!isScalar(key)) return failAt(keyOrigin, 'CONFIG_SYNTAX', 'this key is not text.', QUOTE_IT);
      const read = this.read(value, depth + 1);
      if (key.source !== '<<' || key.type !== 'PLAIN') assign(target, [key.source ?? ''], read, keyOrigin);
      else for (const base of read.kind === 'list' ? read.items.flat() : [read]) inherited.push(base);
    }
    for (const base of inherited) {
      if (base.kind !== 'block')
        failAt(origin, 'CONFIG_SYNTAX', '<< needs a mapping.', 'give it an alias of one.');
      for (const [key, stack] of base.fields) if (!target.fields.has(key)) target.fields.set(key, stack);
    }
    return target;
  }

  private originOf(node: unknown): Origin {
    return { source: this.source, offset: (node as { range?: number[] } | null)?.range?.[0] ?? 0 };
  }
}
