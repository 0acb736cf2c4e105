import type { Row } from './slot';

/** Gets the rows that no layer had. */
export interface Loader {
  /** Whether `load` gives the one value, rather than the rows' values in their order. */
  readonly isSingle: boolean;
  readonly load: (rows: readonly Row[]) => unknown;
  /** A load may start later than its call. This says whether the arguments still give the rows' keys. */
  readonly isUnchanged?: ((rows: readonly Row[]) => boolean) | undefined;
}

/** What a load throws if its arguments no longer give the key. Those who shared its flight try again. */
export const KEY_CHANGED = new Error('The arguments were changed while the call waited for the cache');

export function checkKeys(rows: readonly Row[], { isUnchanged }: Loader): void {
  if (isUnchanged && !isUnchanged(rows)) throw KEY_CHANGED;
}

export function startLoad(rows: readonly Row[], loader: Loader): unknown {
  checkKeys(rows, loader);
  return loader.load(rows);
}

export async function loadValues(rows: readonly Row[], loader: Loader): Promise<unknown[]> {
  const loaded = await startLoad(rows, loader);
  return loader.isSingle ? [loaded] : (loaded as unknown[]);
}
