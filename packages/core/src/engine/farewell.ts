import type { Clock } from '../clock';

const LONGEST_WAIT = 5000;

/** Gives work that is under way as the application stops a while to end, and says whether it has. */
export function waitForLast(work: Promise<unknown>, clock: Clock): Promise<boolean> {
  return new Promise((resolve) => {
    const cancel = clock.pace(LONGEST_WAIT, () => resolve(false));
    void work.then(cancel).then(() => resolve(true));
  });
}
