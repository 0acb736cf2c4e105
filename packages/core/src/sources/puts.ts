import { CacheweaveError } from '@cacheweave/config';
import type { Region } from '../engine/region';
import { rowOf } from '../engine/slot';
import { directWrite } from '../engine/stacks';
import { batchOf } from '../keys/batch';
import { applyDirect, conduct } from '../transactions/conduct';

/** The direct puts of one call: to the cache's source first, if it has one. Of two for one key, the later counts. */
export async function putAll(region: Region, entries: Iterable<readonly [unknown, unknown]>): Promise<void> {
  const given = batchOf(entries, `entries for ${region.path}`).map(([key, value]) => {
    const address = region.address(key);
    return [address.id, { address, value, row: rowOf([region], [address]) }] as const;
  });
  const puts = [...new Map(given).values()];
  const write = directWrite(
    [region],
    given.map(([, { address }]) => address.key),
  );
  for (const { row } of puts) write.put(row);
  const fill = () => puts.forEach(({ row, value }) => write.fill(row, value));
  const { source } = region;
  if (!source) return (fill(), applyDirect(write));
  await conduct(write, () => {
    if (puts.some(({ address: { key, id } }) => region.isVolatile([key]) && region.naming.idOf(key) !== id)) {
      const message = `A key was changed while its put to ${region.path} waited, so nothing was written.`;
      throw new CacheweaveError({
        code: 'ARGUMENT_INVALID',
        message,
        fix: 'pass each call its own objects.',
      });
    }
    // Only now, so that the cache and the source get the values as they are at the same moment.
    fill();
    return source.write(puts);
  });
}
