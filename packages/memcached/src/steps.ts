/* The contract's steps: read the item, work the change out, and write it only if the item is still the same. */
import { resolveChange, type Resolution, type StoreChange } from '@cacheweave/core';
import { TTL_RESOLUTION, expiryOf, writeItem, type Item } from './item';
import { ownKey } from './keys';
import { casOf, get, keep, remove, secondsOf, swap, type Command, type Reply } from './protocol';
import type { Session } from './server';

const ATTEMPTS = 100;
/** Many commits extend the same marker. With time to spare, few of them have to write it. */
const SPARE_LIFE = 4 * TTL_RESOLUTION;
/** The last second that Memcached takes as a date. What an item that ends then has left tells the server's time. */
const LAST_DATE = 2 ** 31 - 1;

interface Seen {
  readonly cas?: string | undefined;
  readonly item?: Item | undefined;
  /** For a counter that expires: when, as a date by the server's clock. */
  readonly end?: number;
}

export async function applyChange(
  session: Session,
  key: string,
  change: StoreChange,
  namespace: string,
): Promise<string | undefined> {
  if (change.op === 'delete' && change.stamp === undefined) return void (await session.send([remove(key)]));
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    let seen: Seen | undefined = {};
    if (change.op === 'increment') seen = await lookWithEnd(session, key, ownKey(namespace, 'time'));
    // Memcached checks for itself whether the key is empty.
    else if (change.op !== 'add' || attempt > 0) seen = await look(session, key);
    if (!seen) continue;
    const { next, answer } = resolveChange(change, seen.item);
    const command = commandFor(change, next, key, session.era, seen);
    if (!command || (await session.send([command]))[0]?.code === 'HD') return answer;
  }
  throw new Error('Other processes kept a key in Memcached busy');
}

function commandFor(
  change: StoreChange,
  next: Resolution['next'],
  key: string,
  era: string,
  { cas, item, end }: Seen,
): Command | undefined {
  if (!next) return next === null ? remove(key, cas) : undefined;
  // Given as seconds from now, the life would grow whenever the clock ticked between the read and the write.
  if (change.op === 'increment' && item)
    return swap(key, writeItem(era, item.life, next.bytes), end ?? 0, cas);
  // A hot entry that reads renew is written once a tick, and not once a read.
  if (change.op === 'touch' && item?.ticks === 0 && item.life === next.ttl) return undefined;
  const life = change.op === 'add' && change.extend ? next.ttl + SPARE_LIFE : next.ttl;
  return swap(key, writeItem(era, life, next.bytes), expiryOf(life), cas);
}

async function look(session: Session, key: string): Promise<Seen> {
  const [reply] = (await session.send([get(key)])) as [Reply];
  return { cas: casOf(reply), item: session.itemIn(reply, key) };
}

/** Nothing if the clock ticked in the middle. */
async function lookWithEnd(session: Session, key: string, timeKey: string): Promise<Seen | undefined> {
  const time = keep(timeKey, LAST_DATE);
  const [before, reply, after] = (await session.send([time, get(key), time])) as [Reply, Reply, Reply];
  if (secondsOf(before) !== secondsOf(after)) return undefined;
  const item = session.itemIn(reply, key);
  if (!item || item.life === Infinity) return { cas: casOf(reply), item };
  return { cas: casOf(reply), item, end: LAST_DATE - secondsOf(before) + secondsOf(reply) };
}
