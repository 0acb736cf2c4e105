export interface Gate {
  /** Called by the code under test: it waits here until the gate opens. */
  pass(): Promise<void>;
  /** Resolves once something has come to the gate. */
  readonly reached: Promise<void>;
  open(): void;
}

export function gate(): Gate {
  let open!: () => void;
  let arrive!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  return { reached, open, pass: () => (arrive(), opened) };
}

/** Lets everything that is ready to run, run. */
export function settle(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** Repeats an assertion about another process until it holds. The deadline only ends a test that has failed. */
export async function eventually<T>(assertion: () => T | Promise<T>): Promise<T> {
  for (const deadline = Date.now() + 20_000; ;) {
    try {
      return await assertion();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }
}

/** What a promise is rejected with. */
export function rejection(promise: Promise<unknown>): Promise<any> {
  return promise.then(
    () => Promise.reject(new Error('The promise was not rejected')),
    (error: unknown) => error,
  );
}
