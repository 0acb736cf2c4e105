/** Escaped in a stored key: what UTF-8 would merge, what a terminal would act on, and the escape itself. */
const UNSAFE = /[%\p{Cc}\p{Cs}]/gu;

function escapeUnit(unit: string): string {
  return `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

/** A namespace or a prefix. Its colons are escaped too, or one cache's keys could spell another's. */
export function escapeName(name: string): string {
  return name.replace(UNSAFE, escapeUnit).replace(/[:{}]/g, escapeUnit);
}

/** Where one cache keeps its records in a shared store. No id starts with `~!`, so markers have that to themselves. */
export class KeyLayout {
  readonly prefix: string;
  /** Deleted by `invalidateAll`. Every entry names the stamp that it had. */
  readonly generation: string;
  /** Deleted by every write: it shows a put that learns its key late whether anything was written meanwhile. */
  readonly anyWrite: string;
  /** Deleted with every tag: it shows a load, which learns its tags late, whether any was invalidated meanwhile. */
  readonly anyTag: string;

  constructor(namespace: string, keyPrefix: string) {
    this.prefix = `${escapeName(namespace)}:${escapeName(keyPrefix)}:`;
    this.generation = this.entry('~!generation');
    this.anyWrite = this.entry('~!any-write');
    this.anyTag = this.entry('~!any-tag');
  }

  entry(id: string): string {
    return this.prefix + id.replace(UNSAFE, escapeUnit);
  }

  tag(id: string): string {
    return this.entry(`~!tag:${id}`);
  }

  deadline(stamp: string): string {
    return this.entry(`~!deadline:${stamp}`);
  }

  /** The id of the entry under a stored key; nothing for a marker's key. */
  idAt(key: string): string | undefined {
    const id = key
      .slice(this.prefix.length)
      .replace(/%([0-9a-f]{4})/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
    return id.startsWith('~!') ? undefined : id;
  }
}
