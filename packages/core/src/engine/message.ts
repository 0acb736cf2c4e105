/* What processes tell each other. During a deploy two releases share a channel, so this is a stored format. */
import { z } from 'zod';
import { LONGEST_SCOPED_PATTERN } from '../keys/pattern';
import { InvalidationSet, type Invalidation } from './invalidation';

const names = z.array(z.string()).optional();
export const CHANGE = z.object({
  all: z.boolean().optional(),
  ids: names,
  tags: names,
  patterns: z.array(z.string().max(LONGEST_SCOPED_PATTERN)).optional(),
});
const MESSAGE = z.object({
  v: z.literal(1),
  from: z.string(),
  call: z.number().optional(),
  answers: z.number().optional(),
  caches: z.array(CHANGE.extend({ name: z.string(), host: z.string().optional() })),
});

export interface Message {
  readonly from: string;
  /** The number of a roll call, which those on the roll answer once they have applied the message. */
  readonly call?: number | undefined;
  readonly answers?: number | undefined;
  /** `host` is the identity of the cache's layer that only one host sees, if it has one. */
  readonly caches: readonly (Invalidation & { readonly name: string; readonly host?: string | undefined })[];
}

export function writeMessage({ caches, ...head }: Message): string {
  const bounded = caches.map((cache) => ({
    name: cache.name,
    host: cache.host,
    ...new InvalidationSet().add(cache).toInvalidation(),
  }));
  return JSON.stringify({ v: 1, ...head, caches: bounded });
}

/** Returns nothing for a message that this release cannot read. */
export function readMessage(text: string): Message | undefined {
  try {
    return MESSAGE.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
}
