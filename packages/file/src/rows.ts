/*
 * The rows of the database. This is a stored format, described in docs/file.md. A key starts with its kind:
 *
 *   s                      <checksum><latest date><intake><identity>
 *   r<name>                <checksum><expiry><use><pieces><length of the tail><tail><the record's first bytes>
 *   p<name><number>        the record's further bytes
 *   e<expiry><name>        nothing: the records by expiry
 *   u<use><name>           nothing: the records by last use
 */
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';

export const [RECORD, PIECE, BY_EXPIRY, BY_USE] = ['r', 'p', 'e', 'u'] as const;
export const STATE_KEY = Buffer.from('s');
/** Of a key's bytes, those that its name keeps. The rest is its tail. */
export const STEM = 256;
/** What fits one page. A longer row needs free pages side by side, and the file would grow for want of those. */
const PIECE_SIZE = 4072;
const TIME = 6;
export const NEVER = 2 ** (8 * TIME) - 1;
const HEAD = 24;

export interface State {
  readonly identity: string;
  /** The latest date at which anything was written. */
  readonly latest: number;
  /** How many bytes have ever been stored. A record's `use` is what this was when it was last used. */
  readonly intake: number;
}

export interface Head {
  readonly expiry: number;
  readonly use: number;
}

export interface Row extends Head {
  readonly tail: Buffer;
  readonly bytes: Buffer;
}

/** The key of a record's first row. Names keep the order of their stems, so that a prefix is a range. */
export function rowKeyOf(key: string): Buffer {
  const whole = Buffer.from(RECORD + key);
  if (whole.length <= 1 + STEM) return whole;
  return Buffer.concat([whole.subarray(0, 1 + STEM), createHash('sha256').update(key).digest()]);
}

export function tailOf(key: string): Buffer {
  return Buffer.from(key).subarray(STEM);
}

export function pieceKey(rowKey: Buffer, number: number): Buffer {
  const key = Buffer.concat([rowKey], rowKey.length + 4);
  key.write(PIECE);
  key.writeUInt32BE(number, rowKey.length);
  return key;
}

export function indexKey(index: string, time: number, rowKey: Buffer = Buffer.from(RECORD)): Buffer {
  const key = Buffer.allocUnsafe(TIME + rowKey.length);
  key.write(index);
  key.writeUIntBE(time, 1, TIME);
  rowKey.copy(key, 1 + TIME, 1);
  return key;
}

export function rowKeyAt(indexKey: Buffer): Buffer {
  return Buffer.concat([Buffer.from(RECORD), indexKey.subarray(1 + TIME)]);
}

/** The first row and the further pieces. */
export function writeRow(rowKey: Buffer, { expiry, use, tail, bytes }: Row): Buffer[] {
  const whole = Buffer.concat([Buffer.alloc(HEAD), tail, bytes]);
  const pieces = Math.ceil(whole.length / PIECE_SIZE);
  whole.writeUIntBE(expiry, 4, TIME);
  whole.writeUIntBE(use, 10, TIME);
  whole.writeUInt32BE(pieces, 16);
  whole.writeUInt32BE(tail.length, 20);
  whole.writeUInt32BE(checksum(rowKey, whole));
  return Array.from({ length: pieces }, (_, at) => whole.subarray(at * PIECE_SIZE, (at + 1) * PIECE_SIZE));
}

/** Unchecked, and so only good for finding the record in the indexes. */
export function readHead(first: Buffer): Head | undefined {
  if (first.length < HEAD) return undefined;
  return { expiry: first.readUIntBE(4, TIME), use: first.readUIntBE(10, TIME) };
}

/** Nothing if it is damaged. */
export function readRow(
  rowKey: Buffer,
  first: Buffer,
  get: (key: Buffer) => Buffer | undefined,
): Row | undefined {
  const head = readHead(first);
  if (!head) return undefined;
  const pieces = [first];
  while (pieces.length < first.readUInt32BE(16)) {
    const piece = get(pieceKey(rowKey, pieces.length));
    if (!piece) return undefined;
    pieces.push(piece);
  }
  const whole = pieces.length > 1 ? Buffer.concat(pieces) : first;
  if (whole.readUInt32BE(0) !== checksum(rowKey, whole)) return undefined;
  const start = HEAD + whole.readUInt32BE(20);
  return {
    expiry: head.expiry,
    use: head.use,
    tail: whole.subarray(HEAD, start),
    bytes: whole.subarray(start),
  };
}

export function writeState({ latest, intake, identity }: State): Buffer {
  const row = Buffer.concat([Buffer.alloc(16), Buffer.from(identity)]);
  row.writeUIntBE(latest, 4, TIME);
  row.writeUIntBE(intake, 10, TIME);
  row.writeUInt32BE(checksum(STATE_KEY, row));
  return row;
}

/** Nothing if it is absent or damaged. */
export function readState(row: Buffer | undefined): State | undefined {
  if (!row || row.length < 16 || row.readUInt32BE(0) !== checksum(STATE_KEY, row)) return undefined;
  return {
    latest: row.readUIntBE(4, TIME),
    intake: row.readUIntBE(10, TIME),
    identity: row.toString('latin1', 16),
  };
}

/** It covers the key, so that a record under another's key counts as damaged. */
function checksum(key: Buffer, row: Buffer): number {
  return crc32(row.subarray(4), crc32(key));
}

export function timeLeft({ expiry }: Head, date: number): number {
  return expiry === NEVER ? Infinity : expiry - date;
}
