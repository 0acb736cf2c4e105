import { folderWith } from '@cacheweave/harness/folders';
import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { readTraces } from '../src/traces';

const bytesOf = (keys) => Buffer.from(Int32Array.from(keys).buffer);

function tracesIn(files: Record<string, Buffer>) {
  const folder = folderWith();
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);
  return folder;
}

async function bench(...args: string[]) {
  const command = ['-r', 'ts-node/register', 'src/main.ts', ...args];
  const { stdout } = await promisify(execFile)(process.execPath, command, { cwd: join(__dirname, '..') });
  return stdout.replace(/ +/g, ' ');
}

describe('a folder of traces', () => {
  test('gives plain and gzipped keys, at the sizes asked for or at shares of their distinct keys', () => {
    const many = Array.from({ length: 200 }, (_, key) => key - 1);
    const folder = tracesIn({
      'a b.i32': bytesOf([7, 8]),
      'many.I32.GZ': gzipSync(bytesOf(many)),
      'notes.txt': Buffer.from('no trace'),
    });
    expect(readTraces(folder, 'a b = 1, 2')).toEqual([
      { name: 'a b', keys: Int32Array.of(7, 8), sizes: [1, 2] },
      { name: 'many', keys: Int32Array.from(many), sizes: [2, 10, 40] },
    ]);
  });

  test.each([
    [{}, '', 'has no traces'],
    [{ 'a.i32': Buffer.alloc(0) }, '', 'whole number of 32-bit keys'],
    [{ 'a.i32': Buffer.alloc(5) }, '', 'whole number of 32-bit keys'],
    [{ 'a.i32.gz': bytesOf([1]) }, '', 'is not gzip'],
    [{ 'a.i32': bytesOf([1]) }, 'b=1', 'with one of: a.'],
    [{ 'a.i32': bytesOf([1]) }, 'a=0', '--sizes has "a=0"'],
  ])('is refused with its cause: case %#', (files, sizes, message) => {
    expect(() => readTraces(tracesIn(files), sizes)).toThrow(message);
  });
});

describe('the command', () => {
  test('reports and draws the hit ratio of a trace', async () => {
    const folder = tracesIn({ 'a<b.i32': bytesOf([1, 2, 1, 2]) });
    const output = await bench('ratio', '--traces', folder, '--sizes', 'a<b=1,2', '--charts', folder);
    expect(output).toContain('| a<b | 1 | 0.00 | 0.00 | 0.00 |\n| a<b | 2 | 50.00 | 50.00 | 0.00 |');
    const chart = readFileSync(join(folder, 'hit-ratio.svg'), 'utf8');
    expect(chart).toContain('25.0%');
    expect(chart).not.toContain('a<b');
  }, 60_000);

  test('gets right answers and a time from every library', async () => {
    const output = await bench('speed', '--only', 'hit', '--rounds', '1', '--millis', '1');
    expect(output).toMatch(/\| Memory hit (\| [\d,]+ ){6}\| [\d.]+ of layered-loader \|/);
  }, 120_000);

  test('answers an unknown scenario with its usage', async () => {
    await expect(bench('--only', 'nothing')).rejects.toThrow('speed scenarios, of: hit');
  }, 60_000);
});
