import type { Item, Source } from '../workload';

/** An item that says which row it is of, where tenants share its key. */
export interface Row extends Item {
  readonly row?: string;
}

/** What the patterns need of a source, beside reads and writes that take effect at once. */
export interface Database extends Source {
  /** A new version, which nobody may see yet. */
  propose(key: string): Row;
  /** Rejects if a later version has been taken. */
  commit(item: Row): Promise<void>;
  /** Stores what a queue has taken earlier. */
  store(item: Row): Promise<void>;
  /** Notes that a call has gone wrong in a way that no history shows. */
  complain(what: string): void;
}

export const SOURCE_DOWN = new Error('The source is down');

/** The versions of the rows. With a queue in front, a version is taken some time before it is stored. */
export class Table {
  readonly taken = new Map<string, number>();
  readonly stored = new Map<string, number>();
  private readonly proposed = new Map<string, number>();
  private readonly whenTaken = new Map<string, () => void>();

  propose(key: string, onTaken: (version: number) => void): number {
    const version = (this.proposed.get(key) ?? 0) + 1;
    this.proposed.set(key, version);
    this.whenTaken.set(`${key} ${version}`, () => onTaken(version));
    return version;
  }

  take(key: string, version: number): boolean {
    if (version <= (this.taken.get(key) ?? 0)) return false;
    this.taken.set(key, version);
    this.whenTaken.get(`${key} ${version}`)?.();
    return true;
  }

  /** Says whether it came in order. */
  store(key: string, version: number): boolean {
    const isInOrder = version >= (this.stored.get(key) ?? 0);
    if (isInOrder) this.stored.set(key, version);
    return isInOrder;
  }

  commit(key: string, version: number): boolean {
    return this.take(key, version) && this.store(key, version);
  }
}
