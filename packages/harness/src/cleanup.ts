const steps: (() => unknown)[] = [];

/** Has something undone when the test file or the program ends. */
export function whenDone(step: () => unknown): void {
  steps.push(step);
}

/** Latest first, so that a process ends before its folder goes. */
export async function cleanUp(): Promise<void> {
  for (const step of steps.splice(0).reverse()) await step();
}

if (typeof afterAll === 'function') afterAll(cleanUp);
