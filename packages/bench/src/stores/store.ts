import type { Class } from '@cacheweave/core';

/** A few lines on a store's bare client, with expiry and nothing else. */
export interface BareClient {
  get(key: string): Promise<string | undefined> | string | undefined;
  set(key: string, text: string): Promise<unknown>;
  close(): unknown;
}

/** How one store is measured beside its bare client. */
export interface StoreBench {
  readonly module: Class;
  /** Starts the server, or makes the folder, and gives its address. */
  start(): Promise<string>;
  /** The configuration section that reaches it. */
  config(address: string): object;
  bare(address: string): Promise<BareClient>;
}
