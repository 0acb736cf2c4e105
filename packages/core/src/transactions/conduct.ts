import { currentLevel } from '../context/scope';
import type { Write } from '../engine/write';

/** How a write is carried out around a change to the source. */
export interface Conduct {
  /** As that of a `Write`. */
  readonly begin: () => Promise<void> | undefined;
  /** Never rejects. A write that `hasFailed` may still have taken effect, so it invalidates. */
  readonly end: (hasFailed: boolean) => Promise<unknown> | undefined;
}

/** By itself, or as a part of the current transaction. */
export function conductOf(write: Write): Conduct {
  const level = currentLevel();
  const part = level?.transaction.enlist(write);
  return {
    begin: () => write.begin(),
    end(hasFailed) {
      if (level?.transaction.isOpen && part) {
        level.transaction.defer(part);
        // After an error that is caught, some databases turn the commit into a rollback without a word.
        if (hasFailed) level.transaction.doubt(level.from);
        return undefined;
      }
      // A write that outlasts its transaction cannot tell whether it was a part of the commit.
      if (hasFailed || level) write.retract();
      return write.commit();
    },
  };
}

/** Carries out a write around `change`. */
export async function conduct(write: Write, change?: () => Promise<void>): Promise<void> {
  const { begin, end } = conductOf(write);
  const beginning = begin();
  if (beginning) await beginning;
  let hasFailed = true;
  try {
    if (change) await change();
    hasFailed = false;
  } finally {
    await end(hasFailed);
  }
}

/** Carries out a write where the source has been changed already. */
export function applyDirect(write: Write): Promise<void> {
  return currentLevel() ? conduct(write) : write.apply();
}
