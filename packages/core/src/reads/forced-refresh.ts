import type { Chain } from '../engine/chain';
import { draft } from '../engine/drafting';
import type { Loader } from '../engine/loader';
import type { Region } from '../engine/region';
import { isVetoed, topOf, type Row } from '../engine/slot';
import { directWrite } from '../engine/stacks';
import type { Write } from '../engine/write';

/** Loads the rows and stores them as a put would, so that every process sees them. If the load fails, the entries stay. */
export async function forceRefresh(
  regions: readonly Region[],
  chain: Chain,
  rows: readonly Row[],
  loader: Loader,
): Promise<unknown[]> {
  const write = writeOf(regions, rows);
  await write.prepare();
  let values: unknown[] | undefined;
  try {
    return (values = await chain.loadAlone(rows, loader));
  } finally {
    const isSound = values !== undefined && !rows.some(isVetoed);
    if (isSound) rows.forEach((row, index) => draft(row, values?.[index]));
    await (isSound ? write.commit() : write.abandon());
  }
}

/** For a synchronous method, which cannot wait: it invalidates the row, and the read that follows fills it. */
export function dropNow(regions: readonly Region[], row: Row): void {
  const write = writeOf(regions, [row]);
  void write.prepare();
  void write.commit();
}

function writeOf(regions: readonly Region[], rows: readonly Row[]): Write {
  const keys = regions.length === 1 ? rows.map((row) => topOf(row).address.key) : undefined;
  const write = directWrite(regions, keys);
  for (const row of rows) write.put(row);
  return write;
}
