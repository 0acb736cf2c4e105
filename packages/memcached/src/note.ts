/*
 * What each server remembers for one namespace. This is a stored format, described in docs/memcached.md.
 *
 * Every record names the era of its server in which it was written. It counts only while the note has that era,
 * and no later era says that its key was elsewhere meanwhile. So a note that is lost voids the server's records.
 */
import { randomBytes } from 'node:crypto';
import { z } from 'zod';
import { allAgree, ringOf } from './ring';

export const ERA_LENGTH = 8;
const MAX_ERAS = 8;
const MAX_LISTS = 16;

const LISTS = z.array(z.string());
const NOTE = z.object({
  v: z.literal(1),
  /** The lists of servers that have used this one, and have not been retired. */
  lists: LISTS,
  /** Newest first, each with the lists whose retirement began it. */
  eras: z.array(z.object({ id: z.string().length(ERA_LENGTH), retired: LISTS })).min(1),
});

export type Note = Readonly<z.output<typeof NOTE>>;

export function readNote(bytes: Buffer | undefined): Note | undefined {
  try {
    return bytes && NOTE.parse(JSON.parse(bytes.toString()));
  } catch {
    return undefined;
  }
}

export function writeNote(note: Note): Buffer {
  return Buffer.from(JSON.stringify(note));
}

/** A note under which none of the server's records counts. */
export function voided(note: Note | undefined): Note {
  return { v: 1, lists: note?.lists ?? [], eras: [newEra([])] };
}

/** Gives the same note if that changes nothing. */
export function relisted(note: Note, added: readonly string[], removed: readonly string[] = []): Note {
  const kept = note.lists.filter((list) => added.includes(list) || !removed.includes(list));
  const lists = [...new Set([...kept, ...added])].slice(-MAX_LISTS);
  return lists.join(' ') === note.lists.join(' ') ? note : { ...note, lists };
}

/** Voids the records of `server` whose keys one of the `lists` had elsewhere, as far as the list `own` can see them. */
export function retired(note: Note, server: string, own: string, lists: readonly string[]): Note {
  if (lists.some((list) => !ringOf(list).names.includes(server))) return voided(note);
  // A list that only lacks servers took no key from those that it has.
  const takers = lists.filter((list) => ringOf(list).names.some((name) => !ringOf(own).names.includes(name)));
  return takers.length > 0 ? { ...note, eras: [newEra(takers), ...note.eras].slice(0, MAX_ERAS) } : note;
}

export function currentEra({ eras }: Note): string {
  return eras[0]?.id as string;
}

export function vouchesFor({ eras }: Note, server: string, itemKey: string, era: string): boolean {
  for (const { id, retired } of eras) {
    if (id === era) return true;
    if (!allAgree(retired, itemKey, server)) break;
  }
  return false;
}

function newEra(retired: string[]): Note['eras'][number] {
  return { id: randomBytes(ERA_LENGTH).toString('base64url').slice(0, ERA_LENGTH), retired };
}
