import type { StoreChange } from '../contracts/shared-store';
import { idMatcher } from '../keys/pattern';
import type { Contents } from '../protection/seal';
import { isWide, type Invalidation } from './invalidation';
import { stampOf, type Guards, type RecordKind } from './record';
import { remove, type Records } from './records';
import type { Draft } from './slot';
import type { Ticket } from './tickets';

export interface Body {
  readonly kind: RecordKind;
  readonly bytes: Buffer;
  /** When the entry ends however often it is read, with the time for which it is kept after its expiry. */
  readonly deadline: number;
}

export interface Offer {
  readonly id: string;
  readonly ticket: Ticket;
  readonly draft: Draft<Body>;
}

/** Stores entries in a shared store by their tickets, and removes them. */
export class SharedWriter {
  constructor(private readonly records: Records) {}

  /** Stores each offer that no write has overtaken, and says which. */
  async commit(offers: readonly Offer[], isWrite: boolean): Promise<boolean[]> {
    const { records } = this;
    const { keys, settings, region } = records;
    const packing = records.entries.pack(offers.map(({ draft }) => draft.form));
    const contents = Array.isArray(packing) ? packing : await packing;
    const now = region.clock.now();
    const ttlUntil = (time: number) => Math.max(1, Math.ceil(time - now));
    const isLate = ({ ticket, draft }: Offer) => ticket.stamp === undefined || draft.tags.length > 0;

    // What was not known when the ticket was taken is noted now. Checking the watched markers afterwards
    // shows that noting it then would have given the same; a writer deletes those markers first.
    const late = offers.filter(isLate);
    const notes = late.flatMap(({ id, ticket, draft }) => [
      ...(ticket.stamp === undefined
        ? [records.ensure(keys.entry(id)), ...records.ensureGenerations([id])]
        : []),
      ...draft.tags.map((tag) =>
        records.ensure(keys.tag(tag), ttlUntil(draft.form.deadline) + settings.ticketTtl, true),
      ),
    ]);
    const watched = new Set(late.flatMap(({ ticket }) => ticket.watched.map(([key]) => key)));
    const stamps = await records.apply(
      notes,
      [...watched].map((key) => records.ensure(key)),
    );

    const changes: StoreChange[] = [];
    const expected = offers.map((offer, index) => {
      const { id, ticket, draft } = offer;
      if (isLate(offer) && ticket.watched.some(([key, stamp]) => stamps.get(key) !== stamp)) return undefined;
      const key = keys.entry(id);
      const idleEnd = now + settings.expiry.expireAfterAccess;
      const guards = guardsOf(draft, idleEnd, (tag) => stamps.get(keys.tag(tag)) ?? '');
      const generation = ticket.generation ?? stamps.get(keys.generationOf(id)) ?? '';
      const about = {
        generation,
        schemaVersion: settings.schemaVersion,
        life: Math.ceil(draft.form.deadline - draft.bornAt),
        grace: Math.floor(region.ageing?.staleIfError ?? 0),
        guards,
      };
      const record = records.entries.write(key, about, contents[index] as Contents);
      const stamp = stampOf(record);
      if (record.length > (records.store.maxRecordSize ?? Infinity)) {
        region.refuseValue(
          `it takes ${record.length} bytes, which is more than the ${settings.name} layer holds.`,
        );
        return undefined;
      }
      if (guards?.slides === 'toDeadline')
        changes.push(records.ensure(keys.deadline(stamp), ttlUntil(draft.form.deadline)));
      changes.push({
        op: 'replace',
        key,
        stamp: ticket.stamp ?? stamps.get(key) ?? '',
        record,
        ttl: ttlUntil(Math.min(idleEnd, draft.form.deadline)),
      });
      return stamp;
    });
    const held = await records.apply(isWrite && changes.length > 0 ? [remove(keys.anyWrite)] : [], changes);
    return offers.map(
      ({ id }, index) => expected[index] !== undefined && held.get(keys.entry(id)) === expected[index],
    );
  }

  /** `first` is applied before anything is removed. */
  async invalidate(
    { all, ids = [], tags = [], patterns = [] }: Invalidation,
    first: readonly StoreChange[] = [],
  ): Promise<void> {
    const { records } = this;
    const { keys } = records;
    const watched = tags.length > 0 ? [keys.anyWrite, keys.anyTag] : [keys.anyWrite];
    const targets = all
      ? keys.generations
      : [...ids.map((id) => keys.entry(id)), ...tags.map((tag) => keys.tag(tag))];
    await records.apply(first, watched.map(remove), targets.map(remove)).catch(async (error: unknown) => {
      // The markers may be on a shard that is down. The write will be retried, but the keys need not wait for that.
      if (records.store.isSharded) await records.apply(targets.map(remove));
      throw error;
    });
    // A scan that cannot be finished, as while slots migrate, may have missed anything.
    if (!all && patterns.length > 0)
      await this.removeMatching(patterns).catch(() => this.invalidate({ all: true }));
  }

  /** The changes by which a strict write holds what it concerns, renews that, or with no `ttl` lets go. */
  holds(change: Invalidation, holder: string, ttl: number): StoreChange[] {
    const { keys } = this.records;
    const held = [
      ...(isWide(change) ? [keys.wideHold] : []),
      ...new Set(change.ids?.map((id) => keys.hold(id))),
    ];
    return held.map((key) => ({ op: 'hold', key, holder, ttl }));
  }

  private async removeMatching(patterns: readonly string[]): Promise<void> {
    const { keys, store } = this.records;
    if (!store.scan) throw new Error('The store cannot be scanned');
    const matchers = patterns.map(idMatcher);
    for await (const page of store.scan(keys.prefix)) {
      const matching = page.filter((key) => {
        const id = keys.idAt(key);
        return id !== undefined && matchers.some((matches) => matches(id));
      });
      await this.records.apply(matching.map(remove));
    }
  }
}

function guardsOf(
  { tags, form }: Draft<Body>,
  idleEnd: number,
  stampOfTag: (tag: string) => string,
): Guards | undefined {
  const slides = idleEnd < form.deadline;
  if (!slides && tags.length === 0) return undefined;
  return {
    ...(tags.length > 0 && { tags: tags.map((tag) => [tag, stampOfTag(tag)] as const) }),
    ...(slides && { slides: form.deadline === Infinity ? 'forever' : 'toDeadline' }),
  };
}
