export interface Row {
  readonly id: string;
}

export type Load = (key: string) => Promise<Row>;
export type Read = (key: string) => Promise<Row | null | undefined>;

export const EXPIRY_MS = 3_600_000;

/** How one library is set up, at its best, as a read-through cache with expiry. It leaves out what it cannot do. */
export interface Library {
  memory(capacity: number, load: Load): Read | Promise<Read>;
  /** A caller who `isAlone` is better off without pipelining. */
  redis?(uri: string, load: Load, isAlone?: boolean): Read | Promise<Read>;
}
