// Damages copies of a database at random, and uses each. It prints how many were discarded, or dies trying.
import { App, Cache, Logger, override, start } from '@cacheweave/core';
import { FileCache, FileCacheModule } from '@cacheweave/file';
import { Buffer } from 'node:buffer';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';

const [directory, first, last] = process.argv.slice(2);
const path = `${directory}/cacheweave-1/data.mdb`;
class Answers extends FileCache {}
Cache('c')(Answers);
class Tool {}
App({ name: 'tool', modules: [FileCacheModule], components: [Answers] })(Tool);

const counts = {};
const log = ({ code }) => (counts[code] = (counts[code] ?? 0) + 1);
async function withCache(work) {
  const overrides = [override(Logger, { info: log, warn: log, error: log })];
  const app = await start(Tool, { config: { file: { directory } }, env: {}, overrides });
  await work(app.get(Answers));
  await app.stop();
}

const keys = Array.from({ length: 60 }, (_, index) => `k${index}`);
const valuesOf = (age) =>
  new Map(keys.map((key, index) => [key, (key + age).repeat(index % 20 ? 40 : 2000)]));
await withCache(async (cache) => {
  await cache.putAll(valuesOf('old'));
  await cache.putAll(valuesOf('new'));
  // Damage to the latest meta page may undo the latest transaction, so that is another one.
  await cache.put('last', 1);
});
const sound = readFileSync(path);

for (let seed = Number(first); seed <= Number(last); seed++) {
  const noise = createHash('shake256', { outputLength: 4200 }).update(String(seed)).digest();
  const bytes = Buffer.from(sound);
  const pageAt = (at) => (noise.readUInt32LE(at) % (bytes.length / 4096)) * 4096;
  const [page, within] = [pageAt(0), noise.readUInt16LE(4) % (seed % 2 ? 160 : 4096)];
  [
    () => (bytes[page + within] ^= 1 << (noise[6] % 8)),
    () => noise.copy(bytes, page + within, 8, 9 + (noise[6] % 16)),
    () => noise.copy(bytes, page + within, 8, 4104),
    () => bytes.fill(0, page + within, page + 4096),
    () => sound.copy(bytes, page, pageAt(8), pageAt(8) + 4096),
  ][seed % 5]();
  writeFileSync(path, bytes);
  await withCache(async (cache) => {
    const expected = valuesOf('new');
    for (const [key, value] of await cache.getAll(keys))
      if (value !== expected.get(key)) throw new Error(`Seed ${seed} gave a wrong value`);
    await cache.putAll(valuesOf('next'));
    await cache.invalidateMatching('k*');
    if ((await cache.getAll(keys)).size > 0) throw new Error(`Seed ${seed} lost an invalidation`);
  });
}
console.log(JSON.stringify(counts));
