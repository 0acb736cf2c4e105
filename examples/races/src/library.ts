/** Long enough that no race is put right by an entry expiring. */
export const EXPIRY_MS = 10 * 60_000;

/** One instance of a service that caches with some library. The callbacks stand for its database calls. */
export interface Adapter {
  /** Answers from the cache, or else from `load`, whose result it caches. */
  read(key: string, load: () => Promise<string>): Promise<string>;
  /** Runs `write` and caches its result. */
  put(key: string, write: () => Promise<string>): Promise<unknown>;
  /** Runs `write` and removes the key from the cache. */
  invalidate(key: string, write: () => Promise<unknown>): Promise<unknown>;
  /** Must also end when Redis cannot be reached. */
  stop(): Promise<void>;
}

export interface Library {
  readonly name: string;
  /**
   * Resolves once the node is connected and subscribed to its bus.
   * @param port Where Redis is, on 127.0.0.1.
   * @param namespace Nodes share keys and messages only within one namespace.
   */
  start(port: number, namespace: string): Promise<Adapter>;
}
