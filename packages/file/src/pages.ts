/*
 * LMDB maps its file into memory and believes every page, so damage there ends the process with a signal that no
 * handler can catch. This reads the file by ordinary calls first, and checks all that LMDB would follow blindly.
 * The offsets are those of MDB_meta, MDB_page and MDB_node in lmdb's mdb.c, on a 64-bit little-endian machine.
 */
import { fstatSync, readSync } from 'node:fs';

export const PAGE_SIZE = 4096;
const PAGE_HEAD = 24;
const NODE_HEAD = 8;
const [BRANCH, LEAF, OVERFLOW, META] = [1, 2, 4, 8];
const [FREE_TREE, MAIN_TREE] = [48, 96];
const MAX_DEPTH = 32;

export class Damage extends Error {
  constructor() {
    super('the database is damaged');
  }
}

function expect(isSound: boolean): asserts isSound {
  if (!isSound) throw new Damage();
}

function numberAt(bytes: Buffer, at: number): number {
  return bytes.readInt32LE(at + 4) * 2 ** 32 + bytes.readUInt32LE(at);
}

function read(file: number, page: number, into: Buffer, from = 0): Buffer {
  expect(readSync(file, into, 0, into.length, page * PAGE_SIZE + from) === into.length);
  return into;
}

const transactionOf = (meta: Buffer) => numberAt(meta, 152);
const lastPageOf = (meta: Buffer) => numberAt(meta, 144);

/** The two meta pages, latest first. It checks only what holds while another process commits. */
export function readMetas(file: number): [Buffer, Buffer] {
  const [even, odd] = [0, 1].map((number) => {
    const meta = read(file, number, Buffer.allocUnsafe(160));
    expect(meta.readUInt16LE(18) === META && meta.readUInt32LE(24) === 0xbeefc0de);
    expect(meta.readUInt16LE(28) === 2 && meta.readUInt32LE(FREE_TREE) === PAGE_SIZE);
    // Flags would change how keys are compared, or ask for a cipher or a fixed address.
    expect((meta.readUInt16LE(FREE_TREE + 4) & 0x207f) === 8 && meta.readUInt16LE(MAIN_TREE + 4) === 0);
    expect(transactionOf(meta) % 2 === number && lastPageOf(meta) > 0 && lastPageOf(meta) < 2 ** 23);
    return meta;
  }) as [Buffer, Buffer];
  return transactionOf(even) > transactionOf(odd) ? [even, odd] : [odd, even];
}

/** The metas must have been read between two commits, and a reader must keep their pages from being reused. */
export function checkPages(file: number, [meta, previous]: [Buffer, Buffer]): void {
  expect(transactionOf(meta) === transactionOf(previous) + 1);
  const isInUse = new Uint8Array(lastPageOf(meta) + 1).fill(1, 0, 2);
  const pagesInFile = Math.floor(fstatSync(file).size / PAGE_SIZE);
  const freeLists: Buffer[] = [];
  const overflowHead = Buffer.allocUnsafe(PAGE_HEAD);

  function enter(number: number, kind: number, into: Buffer, count = 1): Buffer {
    expect(number > 0 && count > 0 && number + count <= Math.min(pagesInFile, isInUse.length));
    for (let each = number; each < number + count; each++) expect(isInUse[each]!++ === 0);
    read(file, number, into);
    // LMDB writes straight into a page that claims to be of a later transaction.
    expect(
      numberAt(into, 0) === number && numberAt(into, 8) >= 0 && numberAt(into, 8) <= transactionOf(meta),
    );
    expect(into.readUInt16LE(18) === kind && (kind !== OVERFLOW || into.readUInt32LE(20) === count));
    return into;
  }

  for (const tree of [MAIN_TREE, FREE_TREE]) {
    const [depth, root] = [meta.readUInt16LE(tree + 6), numberAt(meta, tree + 40)];
    expect(depth <= MAX_DEPTH && (depth === 0) === (root === -1));
    const buffers = Array.from({ length: depth }, () => Buffer.allocUnsafe(PAGE_SIZE));
    // A key that is out of order could be missed by a deletion, and found by a later read.
    const last = { key: '', mayRecur: false };
    const counts = [0, 0, 0, 0];

    const checkData = (page: Buffer, node: number, at: number): number => {
      const [size, flags] = [page.readUInt32LE(node), page.readUInt16LE(node + 4)];
      const end = at + (flags === 0 ? size : 24);
      expect(flags <= 1 && end <= PAGE_SIZE);
      if (flags === 1) {
        const count = numberAt(page, at + 16);
        enter(numberAt(page, at), OVERFLOW, overflowHead, count);
        expect(size <= count * PAGE_SIZE - PAGE_HEAD && numberAt(page, at + 8) <= transactionOf(meta));
        counts[2]! += count;
      }
      if (tree === FREE_TREE) {
        const list = Buffer.allocUnsafe(size);
        if (flags === 0) page.copy(list, 0, at);
        freeLists.push(flags === 0 ? list : read(file, numberAt(page, at), list, PAGE_HEAD));
      }
      counts[3]!++;
      return end;
    };

    const visit = (number: number, level: number): void => {
      const isLeaf = level === depth - 1;
      const page = enter(number, isLeaf ? LEAF : BRANCH, buffers[level]!);
      const [lower, upper] = [PAGE_HEAD + page.readUInt16LE(20), PAGE_HEAD + page.readUInt16LE(22)];
      expect(lower % 2 === 0 && lower >= PAGE_HEAD + (isLeaf || tree === FREE_TREE ? 2 : 4));
      expect(lower <= upper && upper <= PAGE_SIZE);
      counts[Number(isLeaf)]!++;
      let filled = 0;
      for (let pointer = PAGE_HEAD; pointer < lower; pointer += 2) {
        const node = PAGE_HEAD + page.readUInt16LE(pointer);
        expect(node >= upper && node % 2 === 0 && node + NODE_HEAD <= PAGE_SIZE);
        const keyEnd = node + NODE_HEAD + page.readUInt16LE(node + 6);
        expect(keyEnd <= PAGE_SIZE);
        if (isLeaf || pointer > PAGE_HEAD) {
          expect(tree === MAIN_TREE || keyEnd === node + NODE_HEAD + 8);
          const key =
            tree === MAIN_TREE
              ? page.toString('latin1', node + NODE_HEAD, keyEnd)
              : String(numberAt(page, node + NODE_HEAD)).padStart(20);
          expect(key > last.key || (last.mayRecur && key === last.key));
          last.key = key;
          last.mayRecur = !isLeaf;
        }
        const size = (isLeaf ? checkData(page, node, keyEnd) : keyEnd) - node;
        filled += size + (size % 2);
        if (!isLeaf) visit(page.readUIntLE(node, 6), level + 1);
      }
      expect(filled === PAGE_SIZE - upper);
    };

    if (depth > 0) visit(root, 0);
    expect(counts.every((count, index) => count === numberAt(meta, tree + 8 + 8 * index)));
  }
  for (const list of freeLists) checkFreeList(list, isInUse);
}

/** A count, and then single pages, gaps of zero, and runs: a negative length before the first page. */
function checkFreeList(list: Buffer, isInUse: Uint8Array): void {
  const end = list.length < 8 ? 0 : 8 * (numberAt(list, 0) + 1);
  expect(end > 0 && end <= list.length);
  for (let at = 8; at < end; at += 8) {
    const entry = numberAt(list, at);
    if (entry === 0) continue;
    if (entry < 0) expect((at += 8) < list.length);
    const first = numberAt(list, at);
    for (let count = Math.max(-entry, 1); count > 0; count--) expect(isInUse[first + count - 1] === 0);
  }
}
