import { reasonOf } from '../reporter';
import { lifetimeOf } from './expiry';
import type { SharedLayer } from './shared-layer';
import type { LocalDraft, Moment, Row, Slot } from './slot';

/**
 * Gives each slot the value in its layer's form, at once, so that later changes to the value cannot get in.
 * No layer keeps it longer than one below does, nor past `limit`. If one cannot hold it, none does.
 */
export function draft(row: Row, value: unknown, limit = Infinity): void {
  let about: (ReturnType<Slot['region']['describe']> & { slot: Slot; isVetoed?: boolean }) | undefined;
  for (const slot of row.toReversed()) {
    const { region, layer, address } = slot;
    try {
      if (about?.slot.region !== region) about = { ...region.describe(address.key, value), slot };
      const life = lifetimeOf(layer.expiry, value, about.lifetime);
      if (life === 0 || (about.isVetoed ??= Boolean(address.unless?.(value)))) continue;
      const now = region.clock.now();
      const deadline = Math.min(now + life, limit);
      limit = layer.kind === 'local' ? deadline : Math.min(deadline, now + layer.expiry.expireAfterAccess);
      slot.draft = { form: layer.formOf(value, deadline), tags: about.tags, expiresAt: limit };
    } catch (error) {
      region.counts.unstorable++;
      region.warn('VALUE_NOT_STORABLE', `A value was returned but not cached: ${reasonOf(error)}`);
      return discard(row);
    }
  }
}

export function discard(row: Row): void {
  for (const slot of row) slot.draft = undefined;
}

/** Whether this process has seen a write, to any cache of the row, that the row's value may predate. */
function isOvertaken(row: Row, began: Moment): boolean {
  return row.some(
    ({ region: { log }, address, draft }) =>
      log.hasKeySince(address.id, began.mark) ||
      (draft !== undefined && log.hasTagSince(draft.tags, began.mark)),
  );
}

/**
 * Offers the rows' drafts to one shared layer, and returns the slots that it did not store. A row that it
 * refuses was overtaken in another process, so none of its other layers may store it either.
 */
export async function offer(layer: SharedLayer, rows: readonly Row[], isWrite: boolean): Promise<Slot[]> {
  const placed = rows.flatMap((row) =>
    row.filter((slot) => slot.layer === layer).map((slot) => ({ row, slot })),
  );

  const outcomes = await layer.commit(
    placed.map(({ slot }) => slot),
    isWrite,
  );
  return placed.flatMap(({ row, slot }, index) => {
    if (outcomes[index] === false) discard(row);
    return outcomes[index] ? [] : slot;
  });
}

/** Puts a row's drafts into memory unless a write has overtaken them, and returns the slots left unfilled. */
export function keepLocally(row: Row, began: Moment): Slot[] {
  if (isOvertaken(row, began)) discard(row);
  return row.filter(({ layer, region, address, draft }) => {
    if (layer.kind !== 'local') return false;
    if (!draft || !region.isOpen) return true;
    layer.write(address, draft as LocalDraft, began);
    return false;
  });
}
