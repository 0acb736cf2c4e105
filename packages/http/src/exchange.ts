import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Fields } from './protocol/fields';

/** A request as it came, whatever routers and handlers do to it later. */
export interface Asked {
  readonly method: string;
  readonly url: string;
  readonly headers: Fields;
}

/** One request and its response, as an adapter shows them. */
export interface Exchange {
  readonly asked: Asked;
  readonly raw: ServerResponse;
  /** The user's callbacks, bound to the framework's request. */
  user(): unknown;
  tags(): readonly string[];
  /** A copy of the response's headers so far. */
  headers(): Fields;
  /** An empty list removes the header. */
  setHeader(name: string, value: string | readonly string[]): void;
  /** Answers without the handler. */
  send(status: number, body: Buffer): void;
  /**
   * Runs the handler. `onAnswer` is called before the head is sent, with the body unless that is streamed.
   * It may change the headers, and the status to 304.
   */
  run(onAnswer?: (body: Buffer | undefined) => void): void;
}

export function askedBy({ method = '', url = '', headers }: IncomingMessage, originalUrl = url): Asked {
  return { method, url: originalUrl, headers: { ...headers } };
}
