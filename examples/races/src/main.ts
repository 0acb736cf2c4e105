import { bentocache } from './libraries/bentocache';
import { cacheManager } from './libraries/cache-manager';
import { cacheweave } from './libraries/cacheweave';
import { layeredLoader } from './libraries/layered-loader';
import type { Library } from './library';
import { startRedis } from './redis-server';
import { runRaces } from './runner';
import { formatTable } from './table';

const LIBRARIES = [cacheweave('bounded'), cacheweave('strict'), bentocache, layeredLoader, cacheManager];

/** The start of a name is enough, so "cacheweave" chooses both modes. No name chooses everything. */
function choose(names: string[]): Library[] {
  const unknown = names.find((name) => !LIBRARIES.some((library) => library.name.startsWith(name)));
  if (unknown !== undefined) {
    const known = LIBRARIES.map(({ name }) => name).join(', ');
    throw new Error(`"${unknown}" is not a library of this example.\nFix: choose from ${known}.`);
  }
  return LIBRARIES.filter(
    (library) => names.length === 0 || names.some((name) => library.name.startsWith(name)),
  );
}

async function main(): Promise<void> {
  const libraries = choose(process.argv.slice(2));
  const redis = await startRedis();
  try {
    const results = await runRaces(libraries, redis.port);
    console.log(formatTable(libraries, results));
    if (results.flat().some(({ outcome }) => outcome === 'error')) process.exitCode = 1;
  } finally {
    await redis.stop();
  }
}

main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
});
