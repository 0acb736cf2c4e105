import { CacheweaveError } from '@cacheweave/config';
import { checkOptions, isFunction } from '../declaration/options';
import { isThenable } from '../engine/slot';
import { currentControl, within } from './scope';

/** How one key was answered. */
export interface CacheRead {
  /** The path of the cache that answered; of the top one, if none did. */
  readonly cache: string;
  readonly key: unknown;
  /** The layer that answered, or `transaction` for its own put. Nothing if no layer had the key. */
  readonly layer: string | undefined;
  /** Milliseconds since the value was loaded or put. Nothing for an entry in a shared layer that never expires. */
  readonly age: number | undefined;
  /** It had expired, and was served under `staleIfError` or `softTimeout`. */
  readonly isStale: boolean;
}

export interface CacheControl {
  /** `refresh` loads, and stores the value as a put would. `bypass` loads, and leaves the cache alone. */
  readonly mode?: 'refresh' | 'bypass' | undefined;
  /** Called for each key, just before its call returns. */
  readonly onRead?: ((read: CacheRead) => void) | undefined;
}

export interface Control {
  /** `renew` is the refresh of scheduled warming, which every process does for its own memory. */
  readonly mode: CacheControl['mode'] | 'renew';
  readonly onRead?: CacheControl['onRead'];
  isOver?: boolean;
}

const RULES = { mode: (mode: unknown) => mode === 'refresh' || mode === 'bypass', onRead: isFunction };

/** Steers or watches the cached reads that `call` makes. Those that their own loads make are left alone. */
export function withCacheControl<T>(control: CacheControl, call: () => T): T {
  const [problem] = checkOptions(control, RULES, 'withCacheControl');
  if (problem) throw new CacheweaveError({ ...problem, code: 'ARGUMENT_INVALID' });
  const outer = currentControl();
  const onRead = (read: CacheRead) => [control, outer].forEach((each) => each?.onRead?.(read));
  return controlling({ mode: control.mode ?? outer?.mode, onRead }, call);
}

export function controlling<T>(control: Control, call: () => T): T {
  const end = () => void (control.isOver = true);
  let result: T | undefined;
  try {
    result = within({ control }, call);
    return isThenable(result) ? (Promise.resolve(result).finally(end) as T) : result;
  } finally {
    if (!isThenable(result)) end();
  }
}
