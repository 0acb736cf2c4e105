import { Component } from '@cacheweave/container';
import { currentScope, within } from './scope';

let isWatched = false;

/** One run of a cached method, or of a loader. */
export class Run {
  isVetoed = false;
  private readonly outer = currentScope().run;

  /** `onLeftBehind` is for a write or a transaction. What it gets resolves when work that was given up on has ended. */
  constructor(private readonly onLeftBehind?: (ended: Promise<unknown>) => void) {}

  /** Whether anything could say something about a run. If not, none is made. */
  static get isWatched(): boolean {
    return isWatched;
  }

  perform<T>(method: () => T): T {
    return within({ run: this }, method);
  }

  veto(): void {
    this.isVetoed = true;
    this.outer?.veto();
  }

  leaveBehind(ended: Promise<unknown>): void {
    this.onLeftBehind?.(ended);
    this.outer?.leaveBehind(ended);
  }
}

/** Lets code tell the cached methods that it runs in, however deep, what its result does not show. */
@Component()
export class CurrentCall {
  constructor() {
    isWatched = true;
  }

  /** The result is a stand-in. Callers get it, but nothing that is made from it is cached, and a put invalidates. */
  doNotCache(): void {
    currentScope().run?.veto();
  }

  /** `work` was given up on, but goes on and may yet change the source. Writes invalidate again when it has ended. */
  continuesUntil(work: PromiseLike<unknown>): void {
    currentScope().run?.leaveBehind(Promise.allSettled([work]));
  }
}
