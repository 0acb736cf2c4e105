import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readItem, writeItem } from '../src/item';
import { itemKey, ownKey } from '../src/keys';
import { readNote, vouchesFor, writeNote } from '../src/note';
import { ringOf } from '../src/ring';

const v1 = JSON.parse(readFileSync(join(__dirname, 'formats/v1.json'), 'utf8'));
const users = (count: number) => Array.from({ length: count }, (_, index) => `shop:users:${index}`);

test('keys are spelt and placed as in version 1', () => {
  expect(Object.keys(v1.keys).map(itemKey)).toEqual(Object.values(v1.keys));
  expect(ownKey('a:b', 'note')).toBe(v1.noteKey);
  expect(users(64).map((key) => ringOf(v1.list).ownerOf(key)[0])).toEqual([...v1.owners]);
});

test('items of version 1 are written, and read with the least time that they can have left', () => {
  const value = Buffer.from(v1.item, 'hex');
  const read = (seconds: number) => readItem({ code: 'VA', line: `VA 23 t${seconds} c1`, value });
  expect(writeItem('firstEra', 60_000, Buffer.from('record'))).toEqual(value);
  expect(read(60)).toMatchObject({ era: 'firstEra', bytes: Buffer.from('record') });
  expect([60, 59, 30, 3].map((seconds) => read(seconds)?.ttl)).toEqual([58_900, 57_800, 28_000, 1000]);
  expect([2, 0, -1, 61].map(read).filter(Boolean)).toEqual([]);
});

test('a note of version 1 vouches for older records only where their keys never moved', () => {
  const note = readNote(Buffer.from(v1.note))!;
  const vouched = (era: string) => users(64).map((key) => vouchesFor(note, 'a:11211', key, era));
  expect(String(writeNote(note))).toBe(v1.note);
  expect(vouched('firstEra')).toEqual([...v1.owners].map((owner) => owner === 'a'));
  expect(vouched('laterEra')).not.toContain(false);
  expect(vouched('otherEra')).not.toContain(true);
});

test('the ring spreads keys evenly, and a new server takes keys only for itself', () => {
  const [before, after] = [ringOf(v1.list), ringOf(`${v1.list},d:11211`)];
  const keys = users(20_000);
  const moved = keys.filter((key) => before.ownerOf(key) !== after.ownerOf(key));
  expect(new Set(moved.map((key) => after.ownerOf(key)))).toEqual(new Set(['d:11211']));
  for (const name of after.names)
    expect(keys.filter((key) => after.ownerOf(key) === name).length / keys.length).toBeCloseTo(0.25, 1);
});
