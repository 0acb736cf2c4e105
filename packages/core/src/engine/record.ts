/*
 * The bytes that a shared store holds. This is a stored format, described in docs/storage.md.
 *
 *   marker  <stamp>
 *   lease   <stamp><the life that it is renewed to> <the stamps that its load depends on>
 *   entry   <stamp><stamp of the generation><schemaVersion>[+<life>[+<grace>]][ <guards as JSON>]\n<the codec's bytes>
 *   stamp   <format version><kind><14 characters that never repeat>
 */
import { randomBytes } from 'node:crypto';
import { STAMP_LENGTH } from '../contracts/shared-store';

const FORMAT = '1';
const KINDS = {
  marker: 'M',
  lease: 'L',
  value: 'V',
  null: 'N',
  undefined: 'U',
  count: 'C',
  sealed: 'S',
} as const;
const BY_LETTER = new Map<string, RecordKind>(
  Object.entries(KINDS).map(([kind, letter]) => [letter, kind as RecordKind]),
);
const SERIAL_DIGITS = 4;
const NEWLINE = 0x0a;

export type RecordKind = keyof typeof KINDS;

/** What must still be so for an entry to count, beside its generation. */
export interface Guards {
  /** Each tag's id, and the stamp that its marker had. */
  readonly tags?: readonly (readonly [string, string])[];
  /** Reads extend the entry's life: without end, or while its deadline marker lasts. */
  readonly slides?: 'forever' | 'toDeadline';
}

export interface Entry {
  readonly stamp: string;
  readonly kind: RecordKind;
  readonly generation: string;
  readonly schemaVersion: string;
  /** Milliseconds from its load to its end, or `Infinity`. Less the time that it has left, that is its age. */
  readonly life: number;
  /** For how much of that, at the end, it has expired. */
  readonly grace: number;
  readonly guards: Guards | undefined;
  readonly body: Buffer;
}

let prefix = '';
let serial = Infinity;

export function newStamp(kind: RecordKind): string {
  if (++serial >= 36 ** SERIAL_DIGITS)
    [prefix, serial] = [randomBytes(8).toString('base64url').slice(0, 10), 0];
  return FORMAT + KINDS[kind] + prefix + serial.toString(36).padStart(SERIAL_DIGITS, '0');
}

export function letterOf(kind: RecordKind): string {
  return KINDS[kind];
}

export function kindOfLetter(letter: string): RecordKind | undefined {
  return BY_LETTER.get(letter);
}

export function newMarker(): Buffer {
  return Buffer.from(newStamp('marker'), 'latin1');
}

/** A marker that says that a process is loading the key. */
export interface Lease {
  readonly ttl: number;
  readonly basis: string;
}

export function newLease({ ttl, basis }: Lease): Buffer {
  return Buffer.from(`${newStamp('lease')}${ttl} ${basis}`, 'latin1');
}

export function readLease(record: Buffer): Lease | undefined {
  if (!isKind(stampOf(record), 'lease')) return undefined;
  const [ttl, basis = ''] = record.toString('latin1', STAMP_LENGTH).split(' ');
  return { ttl: Number(ttl), basis };
}

export function stampOf(record: Buffer): string {
  return record.toString('latin1', 0, STAMP_LENGTH);
}

export function isKind(stamp: string, kind: RecordKind): boolean {
  return stamp.startsWith(FORMAT + KINDS[kind]);
}

export function headOf({ stamp, generation, schemaVersion, life, grace, guards }: Entry): string {
  const times = grace > 0 ? `+${life}+${grace}` : life < Infinity ? `+${life}` : '';
  return `${stamp}${generation}${schemaVersion}${times}${guards ? ` ${JSON.stringify(guards)}` : ''}`;
}

export function writeEntry(entry: Entry): Buffer {
  return Buffer.concat([Buffer.from(`${headOf(entry)}\n`), entry.body]);
}

/** Returns nothing for a marker, and throws for what is neither a marker nor an entry of this format. */
export function readEntry(record: Buffer): Entry | undefined {
  const end = record.indexOf(NEWLINE);
  const head = record.toString('utf8', 0, end < 0 ? STAMP_LENGTH : end);
  const stamp = head.slice(0, STAMP_LENGTH);
  const kind = head.startsWith(FORMAT) ? kindOfLetter(head.charAt(1)) : undefined;
  if (kind === 'marker' || kind === 'lease') return undefined;
  if (end < 0 || !kind) throw new Error('The record is of an unknown format');
  const space = head.indexOf(' ');
  const terms = space < 0 ? head.length : space;
  const life = plusBefore(head, 2 * STAMP_LENGTH, terms);
  const grace = plusBefore(head, life + 1, terms);
  return {
    stamp,
    kind,
    generation: head.slice(STAMP_LENGTH, 2 * STAMP_LENGTH),
    schemaVersion: head.slice(2 * STAMP_LENGTH, life),
    life: life < terms ? Number(head.slice(life + 1, grace)) : Infinity,
    grace: grace < terms ? Number(head.slice(grace + 1, terms)) : 0,
    guards: space < 0 ? undefined : readGuards(head.slice(space + 1)),
    body: record.subarray(end + 1),
  };
}

function plusBefore(head: string, from: number, end: number): number {
  const at = head.indexOf('+', from);
  return at < 0 || at > end ? end : at;
}

function readGuards(json: string): Guards {
  const { tags = [], slides } = JSON.parse(json) as Guards;
  const pairs = tags.map(([tag, stamp]) => [String(tag), String(stamp)] as const);
  return { ...(pairs.length > 0 && { tags: pairs }), ...(slides && { slides }) };
}
