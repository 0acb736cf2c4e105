import { reasonOf } from '../reporter';
import { lifetimeOf } from './expiry';
import type { Description } from './region';
import type { SharedLayer } from './shared-layer';
import { NO_TAGS, type Found, type LocalDraft, type Moment, type Row, type Slot } from './slot';

/**
 * Gives each slot the value in its layer's form, at once, so that later changes to the value cannot get in.
 * No layer keeps it longer than one below does, nor than the `original` of which it is a copy. If one cannot hold it, none does.
 */
export function draft(row: Row, value: unknown, original?: Found): void {
  let limit = original?.expiresAt ?? Infinity;
  let now: number | undefined;
  let about: Description | undefined;
  let isVetoed: boolean | undefined;
  for (let depth = row.length - 1; depth >= 0; depth--) {
    const slot = row[depth] as Slot;
    const { region, layer, address } = slot;
    try {
      if (!about || row[depth + 1]?.region !== region) {
        about = region.describe(address, value);
        isVetoed = undefined;
      }
      const life = lifetimeOf(layer.expiry, value, about.lifetime);
      if (life === 0 || (isVetoed ??= Boolean(address.unless?.(value)))) continue;
      now ??= region.clock.now();
      const deadline = Math.min(now + life, limit);
      limit = layer.kind === 'local' ? deadline : Math.min(deadline, now + layer.expiry.expireAfterAccess);
      slot.draft = {
        form: layer.formOf(value, deadline),
        tags: about.tags,
        version: about.version,
        expiresAt: limit,
        bornAt: original?.bornAt ?? now,
      };
    } catch (error) {
      region.refuseValue(reasonOf(error));
      return discard(row);
    }
  }
}

export function discard(row: Row): void {
  for (const slot of row) slot.draft = undefined;
}

/** Whether a shared layer has taken the row's value, which shows that no write was in the way. */
export function isConfirmed(row: Row): boolean {
  return row.some(({ isStored }) => isStored);
}

/**
 * Offers the rows' drafts to one shared layer, and returns the slots where it may still hold something older.
 * A row that it turns down was overtaken in some process, so none of its other layers may store it either.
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
    const outcome = outcomes[index];
    slot.isStored = outcome === 'stored';
    if (outcome === 'refused' && slot.draft && !isWrite) slot.region.counts.refusedFills++;
    if (outcome && !slot.isStored) discard(row);
    return slot.isStored || outcome === 'superseded' ? [] : slot;
  });
}

/** Fills the layers of rows that a read has passed: bottom first, so that a refusal keeps the value out of those above. */
export async function fill(rows: readonly Row[], began: Moment, isCopy: boolean): Promise<void> {
  for (const { layer } of rows[0]?.toReversed() ?? []) {
    if (layer.kind === 'shared') await layer.cancel(await offer(layer, rows, false), false);
  }
  for (const row of rows) fillMemory(row, began, isCopy || isConfirmed(row));
}

/** An aged entry goes even where its successor is not stored, as when the source no longer has the key. */
export function fillMemory(row: Row, began: Moment, isVouched: boolean): void {
  for (const { region, layer, address, draft } of keepLocally(row, began, isVouched)) {
    const isOvertaken = region.log.hasWriteSince(address.id, draft?.tags ?? NO_TAGS, began.mark);
    if (draft && isOvertaken) region.counts.refusedFills++;
    if (!draft && !isOvertaken && region.ageing && layer.kind === 'local') layer.store.delete(address.id);
  }
}

/** Gives back the tickets of rows that have nothing to store. Their aged entries stay. */
export async function forgo(rows: readonly Row[]): Promise<void> {
  for (const [depth, { layer }] of rows[0]?.entries() ?? []) {
    if (layer.kind === 'shared')
      await layer.cancel(
        rows.map((row) => row[depth] as Slot),
        true,
      );
  }
}

/**
 * Puts a row's drafts into memory unless a write has overtaken them, and returns the slots that may still hold
 * something older. Strict memory takes only what is `isVouched` for by a shared layer, which knows the holds.
 */
export function keepLocally(row: Row, began: Moment, isVouched: boolean): Slot[] {
  const isOvertaken = row.some(({ region, address, draft }) =>
    region.log.hasWriteSince(address.id, draft?.tags ?? NO_TAGS, began.mark),
  );
  return row.filter(({ layer, region, address, draft }) => {
    if (layer.kind !== 'local') return false;
    if (!draft || !region.isOpen || (region.isStrict && !isVouched)) return true;
    const ours = draft.version;
    const theirs = ours === undefined ? undefined : layer.versionOf(address.id);
    const order =
      ours === undefined || theirs === undefined ? 0 : Number(ours > theirs) - Number(ours < theirs);
    if (order < 0) return false;
    if (isOvertaken && order === 0) return true;
    layer.write(address, draft as LocalDraft, began);
    return false;
  });
}
