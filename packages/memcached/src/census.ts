/*
 * Nodes whose lists of servers differ put some keys on different servers, and miss each other's writes to those.
 * They find each other through the servers that they share: each enters its list in the notes, and keeps a sign of
 * life beside them. A list without a sign of life is retired: first the records that it may have written past are
 * voided, and only then is it struck out.
 *
 * Servers that are out of reach are written past as well. So the list of those that answered is entered too, and
 * whoever reaches all of them again retires it, even if every node that saw the outage has stopped.
 */
import { ownKey } from './keys';
import { relisted, retired, type Note } from './note';
import { get, keep } from './protocol';
import { listOf } from './ring';
import type { Server } from './server';

/** For so long after a census began, a node may assume that there is no list that it has not seen. */
export const TRUST = 2000;
/** In seconds. It outlasts the trust even if the server's clock takes two off. */
const SIGN_OF_LIFE = 5;

export interface Census {
  /** The other lists that are in use. */
  readonly rivals: readonly string[];
  /** Some note did not have our list, so the nodes of others may not know of us yet. */
  readonly wasUnlisted: boolean;
}

/** Admits each server that answers. It never rejects. */
export async function takeCensus(servers: readonly Server[], namespace: string): Promise<Census> {
  const own = listOf(servers);
  const signOf = (list: string) => ownKey(namespace, `alive:${list}`);
  const notes = new Map<Server, Note | undefined>(servers.map((server) => [server, undefined]));
  const onEach = (step: (server: Server) => Promise<unknown>) =>
    Promise.all(
      [...notes.keys()].map((server) =>
        step(server).catch((error: Error) => {
          notes.delete(server);
          server.lose(error);
        }),
      ),
    );
  const amend = async (server: Server, change: (note: Note) => Note) =>
    notes.set(server, await server.amend(change));

  let wasUnlisted = false;
  await onEach(async (server) => {
    await server.send([keep(signOf(own), SIGN_OF_LIFE)]);
    await amend(server, (note) => {
      wasUnlisted ||= !note.lists.includes(own);
      return relisted(note, [own]);
    });
  });

  const lists = new Set([...notes.values()].flatMap((note) => note?.lists ?? []));
  const others = [...lists].filter((list) => list !== own);
  const alive = new Set<string | undefined>();
  if (others.length > 0) {
    await onEach(async (server) => {
      const signs = await server.send(others.map((list) => get(signOf(list))));
      signs.forEach(({ value }, index) => value && alive.add(others[index]));
    });
  }

  const dead = others.filter((list) => !alive.has(list));
  if (dead.length > 0)
    await onEach((server) => amend(server, (note) => retired(note, server.name, own, dead)));
  if (dead.length > 0 || notes.size < servers.length) {
    const reached = listOf([...notes.keys()]);
    await onEach((server) => amend(server, (note) => relisted(note, [reached], dead)));
  }
  // Another node may have retired a list between our reads, so that we saw the old era here and no trace of it there.
  if (servers.length > 1) await onEach((server) => amend(server, (note) => note));
  for (const [server, note] of notes) server.admit(note as Note);
  return { rivals: others.filter((list) => alive.has(list)), wasUnlisted };
}
