import type { IncomingMessage } from 'node:http';
import { z } from 'zod';
import { Refusal } from '../reply';

const MAX_BODY_BYTES = 64 * 1024;

/** What a request must be, and the words for that: the validator's own would quote what was sent. */
export interface Shape<T> {
  readonly schema: z.ZodType<T>;
  readonly usage: string;
}

const tenant = z.string().min(1).max(200);
const byKey = z.strictObject({ key: z.unknown(), tenant: tenant.optional() }).refine((body) => 'key' in body);
const byId = z.strictObject({ id: z.string().max(2048) });
const entry = z.union([byId, byKey]);
const selection = z.union([
  byId,
  byKey,
  z.strictObject({ tag: z.string(), tenant: tenant.optional() }),
  z.strictObject({ pattern: z.string(), tenant: tenant.optional() }),
  z.strictObject({ all: z.literal(true), tenant: tenant.optional() }),
]);

export type Entry = z.output<typeof entry>;
export type Selection = z.output<typeof selection>;

export const ENTRY: Shape<Entry> = {
  schema: entry,
  usage: 'Send {"key"}, with a "tenant" if the cache has tenants; or {"id"}.',
};
export const SELECTION: Shape<Selection> = {
  schema: selection,
  usage: 'Send one of "key", "tag", "pattern" and "all": true, with a "tenant" if need be; or {"id"}.',
};
export const TENANT: Shape<{ tenant: string }> = {
  schema: z.strictObject({ tenant }),
  usage: 'Send {"tenant"}, of 1 to 200 characters.',
};
export const PAGING: Shape<{ limit: number; cursor?: string | undefined }> = {
  schema: z.strictObject({
    limit: z.coerce.number().int().min(1).max(1000).default(100),
    cursor: z.string().optional(),
  }),
  usage: 'The parameters are limit, from 1 to 1000, and cursor.',
};

export function parse<T>({ schema, usage }: Shape<T>, input: unknown): T {
  const result = schema.safeParse(input);
  if (!result.success) throw new Refusal(400, usage);
  return result.data;
}

export async function readBody<T>(request: IncomingMessage, shape: Shape<T>): Promise<T> {
  if (!/^application\/json\s*(;|$)/i.test(request.headers['content-type'] ?? ''))
    throw new Refusal(415, 'Send the header Content-Type: application/json.');
  const bytes = await bytesOf(request);
  let body: unknown;
  try {
    body = JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes));
  } catch {
    throw new Refusal(400, `The body is not JSON. ${shape.usage}`);
  }
  return parse(shape, body);
}

/** What is over the limit is read and dropped: closing the socket on it could lose the reply. */
function bytesOf(request: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    const cutShort = () => reject(new Refusal(400, 'The body was cut short.'));
    if (request.destroyed) return cutShort();
    request
      .on('data', (chunk: Buffer) => {
        if ((length += chunk.length) <= MAX_BODY_BYTES) chunks.push(chunk);
        else reject(new Refusal(413, 'The body is larger than 64 KiB.'));
      })
      .on('end', () => resolve(Buffer.concat(chunks)))
      .on('close', cutShort);
  });
}
