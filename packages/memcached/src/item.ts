/*
 * What is stored under a record's key. This is a stored format, described in docs/memcached.md.
 *
 *   <format version><the era, 8 characters><the life in milliseconds, a big-endian double><the record>
 *
 * Memcached tells an item's whole seconds left, and with the life, that says how often its clock has ticked since
 * the write. The time left is the least that this allows, so it can be short, but never long.
 */
import { ERA_LENGTH } from './note';
import { secondsOf, type Reply } from './protocol';

const FORMAT = '1'.charCodeAt(0);
const LIFE_AT = 1 + ERA_LENGTH;
const RECORD_AT = LIFE_AT + 8;

/** Memcached would take more seconds than this for a date. */
const LONGEST_EXPIRY = 30 * 86_400;

/** Our header, the longest key, and Memcached's own header, with room to spare. */
export const ITEM_OVERHEAD = 512;

/** The server's clock lags by up to two seconds at the write, and we allow for as much at the read. */
export const TTL_RESOLUTION = 4000;

export interface Item {
  readonly era: string;
  readonly life: number;
  /** How often the server's clock has ticked since that life began. */
  readonly ticks: number;
  readonly bytes: Buffer;
  readonly ttl: number;
}

/** What Memcached is told. A longer life than it can count ends early, which any record may. */
export function expiryOf(life: number): number {
  return life === Infinity ? 0 : Math.min(Math.ceil(life / 1000), LONGEST_EXPIRY);
}

export function writeItem(era: string, life: number, record: Buffer): Buffer {
  const item = Buffer.allocUnsafe(RECORD_AT + record.length);
  item[0] = FORMAT;
  item.write(era, 1, ERA_LENGTH, 'latin1');
  item.writeDoubleBE(life, LIFE_AT);
  record.copy(item, RECORD_AT);
  return item;
}

/** Nothing for what is of another format, or may be past its time. */
export function readItem(reply: Reply): Item | undefined {
  const { value } = reply;
  if (!value || value.length < RECORD_AT || value[0] !== FORMAT) return undefined;
  const life = value.readDoubleBE(LIFE_AT);
  const ticks = life === Infinity ? 0 : expiryOf(life) - secondsOf(reply);
  const ttl = life - longestTimeOf(ticks);
  if (!(ticks >= 0 && ticks <= expiryOf(life) && ttl > 0)) return undefined;
  return { era: value.toString('latin1', 1, LIFE_AT), life, ticks, bytes: value.subarray(RECORD_AT), ttl };
}

/**
 * The next tick may be about to come. And each comes a little late, for which we allow a tenth, until the server has
 * fallen a second behind and counts two at once.
 */
function longestTimeOf(ticks: number): number {
  return Math.min((ticks + 1) * 1100, (ticks + 2) * 1000);
}
