/** Escaped in a stored key: what UTF-8 would merge, what a terminal would act on, and the escape itself. */
const UNSAFE = /[%\p{Cc}\p{Cs}]/gu;

const PLAIN = /^[ -$&-~]*$/;

/** On a sharded store the generation has this many markers, so that no key is read by every read. */
const STRIPES = 64;

function escapeUnit(unit: string): string {
  return `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

export function escapeId(id: string): string {
  return PLAIN.test(id) ? id : id.replace(UNSAFE, escapeUnit);
}

export function unescapeId(text: string): string {
  return text.replace(/%([0-9a-f]{4})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** A namespace or a prefix. Its colons are escaped too, or one cache's keys could spell another's. */
export function escapeName(name: string): string {
  return name.replace(UNSAFE, escapeUnit).replace(/[:{}]/g, escapeUnit);
}

/** What the keys of a cache's queue start with. The braces keep them on one shard, and apart from every cache's keys. */
export function queuePrefix(namespace: string, keyPrefix: string): string {
  return `${escapeName(namespace)}:{queue:${escapeName(keyPrefix)}}:`;
}

/** Where one cache keeps its records in a shared store. No id starts with `~!`, so markers have that to themselves. */
export class KeyLayout {
  readonly prefix: string;
  /** Deleted by `invalidateAll`. Every entry names the stamp that one of them had. */
  readonly generations: readonly string[];
  /** Held during a strict write to tags or to the whole cache. */
  readonly wideHold: string;
  /** Deleted by every write: it shows a put that learns its key late whether anything was written meanwhile. */
  readonly anyWrite: string;
  /** Deleted with every tag: it shows a load, which learns its tags late, whether any was invalidated meanwhile. */
  readonly anyTag: string;

  constructor(namespace: string, keyPrefix: string, isSharded: boolean) {
    this.prefix = `${escapeName(namespace)}:${escapeName(keyPrefix)}:`;
    const stripes = isSharded ? Array.from({ length: STRIPES }, (_, stripe) => `:${stripe}`) : [''];
    this.generations = stripes.map((stripe) => this.entry(`~!generation${stripe}`));
    this.wideHold = this.entry('~!hold');
    this.anyWrite = this.entry('~!any-write');
    this.anyTag = this.entry('~!any-tag');
  }

  entry(id: string): string {
    return this.prefix + escapeId(id);
  }

  generationOf(id: string): string {
    const { generations } = this;
    let hash = 0;
    if (generations.length > 1)
      for (let i = 0; i < id.length; i++) hash = (Math.imul(hash, 31) + id.charCodeAt(i)) >>> 0;
    return generations[hash % generations.length] as string;
  }

  generationsOf(ids: readonly string[]): readonly string[] {
    return this.generations.length === 1 && ids.length > 0
      ? this.generations
      : [...new Set(ids.map((id) => this.generationOf(id)))];
  }

  /** Held during a strict write to the key. */
  hold(id: string): string {
    return this.entry(`~!hold:${id}`);
  }

  tag(id: string): string {
    return this.entry(`~!tag:${id}`);
  }

  deadline(stamp: string): string {
    return this.entry(`~!deadline:${stamp}`);
  }

  /** Says that the successor of the aged entry with this stamp is being loaded, or has just failed to load. */
  reload(stamp: string): string {
    return this.entry(`~!reload:${stamp}`);
  }

  /** Taken by the one process that does a piece of scheduled work. */
  job(name: string): string {
    return this.entry(`~!job:${name}`);
  }

  /** The id of the entry under a stored key; nothing for a marker's key. */
  idAt(key: string): string | undefined {
    const id = unescapeId(key.slice(this.prefix.length));
    return id.startsWith('~!') ? undefined : id;
  }
}
