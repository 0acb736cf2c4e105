import { CacheweaveError } from '@cacheweave/core';
import type { ServerResponse } from 'node:http';

type Fields = Readonly<Record<string, string>>;

export interface Reply {
  readonly status: number;
  readonly headers: Fields;
  readonly body: string;
}

/** Why a request is not carried out. The message goes to the caller, and quotes nothing that was sent. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly headers: Fields = {},
  ) {
    super(message);
  }
}

const STATUS_OF: Readonly<Record<string, number>> = {
  ARGUMENT_INVALID: 400,
  KEY_INVALID: 400,
  INVALID_DECLARATION: 400,
  WRITE_REFUSED: 503,
};

export function json(body: unknown, status = 200, headers: Fields = {}): Reply {
  const text = JSON.stringify(body, (_, value: unknown) => (typeof value === 'bigint' ? `${value}` : value));
  return { status, headers: { 'content-type': 'application/json', ...headers }, body: `${text}\n` };
}

export function replyTo(error: unknown): Reply {
  if (error instanceof Refusal) return json({ message: error.message }, error.status, error.headers);
  const status = error instanceof CacheweaveError && STATUS_OF[error.code];
  if (status) return json({ code: error.code, message: error.message.replace(/\s+/g, ' ') }, status);
  return json({ message: "The request has failed. See the application's log." }, 500);
}

export function send(response: ServerResponse, { status, headers, body }: Reply): void {
  response.writeHead(status, {
    'cache-control': 'no-store',
    'content-length': Buffer.byteLength(body),
    'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
    'cross-origin-resource-policy': 'same-origin',
    'referrer-policy': 'no-referrer',
    'x-content-type-options': 'nosniff',
    ...headers,
  });
  response.end(body);
}

export function requireMethod(given: string | undefined, wanted: 'GET' | 'POST'): void {
  const allowed = wanted === 'GET' ? ['GET', 'HEAD'] : ['POST'];
  if (!allowed.includes(given ?? '')) throw new Refusal(405, `Use ${wanted}.`, { allow: allowed.join(', ') });
}
