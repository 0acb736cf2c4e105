/* What processes tell each other. During a deploy two releases share a channel, so this is a stored format. */
import { z } from 'zod';
import { LONGEST_SCOPED_PATTERN } from '../keys/pattern';
import { InvalidationSet, type Invalidation } from './invalidation';

const names = z.array(z.string()).optional();
const MESSAGE = z.object({
  v: z.literal(1),
  from: z.string(),
  call: z.number().optional(),
  answers: z.number().optional(),
  caches: z.array(
    z.object({
      name: z.string(),
      all: z.boolean().optional(),
      ids: names,
      tags: names,
      patterns: z.array(z.string().max(LONGEST_SCOPED_PATTERN)).optional(),
    }),
  ),
});

export interface Message {
  readonly from: string;
  /** The number of a roll call, which those on the roll answer once they have applied the message. */
  readonly call?: number | undefined;
  readonly answers?: number | undefined;
  readonly caches: readonly (Invalidation & { readonly name: string })[];
}

export function writeMessage({ caches, ...head }: Message): string {
  const bounded = caches.map((cache) => ({
    name: cache.name,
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
