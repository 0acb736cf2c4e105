const SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/**
 * Calls `stop` on SIGTERM or SIGINT, and then lets the signal end the process as it would have, unless
 * something else still listens for it. A second signal does not wait. Returns how to stop listening.
 */
export function stopOnSignals(stop: () => Promise<void>): () => void {
  let stopping = false;

  function detach(): void {
    for (const signal of SIGNALS) process.off(signal, onSignal);
  }

  function passOn(signal: NodeJS.Signals): void {
    detach();
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  }

  function onSignal(signal: NodeJS.Signals): void {
    if (stopping) return passOn(signal);
    stopping = true;
    void stop()
      .catch((error: unknown) => console.error(error))
      .then(() => passOn(signal));
  }

  for (const signal of SIGNALS) process.on(signal, onSignal);
  return () => stopping || detach();
}
