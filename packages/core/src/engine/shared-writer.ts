/*
 * One rule orders every change to a shared store: note a key's stamp before touching the source, and store
 * only if the key still holds that stamp. An empty key gets a marker first, so that it has a stamp to note.
 * Any write changes or removes the stamp, and stamps never repeat. So a record that is lost to eviction, and
 * a command that arrives late, can only cause a miss.
 */
import type { SharedStore, StoreChange } from '../contracts/shared-store';
import { idMatcher } from '../keys/pattern';
import type { Invalidation } from './invalidation';
import type { KeyLayout } from './key-layout';
import { newMarker, newStamp, stampOf, writeEntry, type Guards, type RecordKind } from './record';
import type { Region } from './region';
import type { SharedSettings, Ticket } from './shared-layer';
import type { Draft } from './slot';

export interface Body {
  readonly kind: RecordKind;
  readonly bytes: Buffer;
  /** When the entry ends however often it is read. */
  deadline: number;
}

export interface Offer {
  readonly id: string;
  readonly ticket: Ticket;
  readonly draft: Draft<Body>;
}

export class SharedWriter {
  constructor(
    private readonly store: SharedStore,
    private readonly keys: KeyLayout,
    private readonly settings: SharedSettings,
    private readonly region: Region,
  ) {}

  /** Takes a ticket for each id. An id that is not known yet is covered by the marker of all writes. */
  async reserve(ids: readonly (string | undefined)[]): Promise<Ticket[]> {
    const { keys } = this;
    const watched = [
      ...(ids.includes(undefined) ? [keys.anyWrite] : []),
      ...(this.region.hasTags ? [keys.anyTag] : []),
    ];
    const markers = ids.flatMap((id) => (id === undefined ? [] : this.ensure(keys.entry(id))));
    const generation = this.ensure(keys.generation, Infinity);
    const stamps = await this.apply([
      generation,
      ...watched.map((key) => this.ensure(key, undefined, true)),
      ...markers,
    ]);
    const ours = new Set(markers.map(({ record }) => stampOf(record)));
    const shared = {
      generation: stamps.get(keys.generation) ?? '',
      watched: watched.map((key) => [key, stamps.get(key)] as const),
    };
    return ids.map((id) => {
      const stamp = id === undefined ? undefined : stamps.get(keys.entry(id));
      return { ...shared, stamp, isOwnMarker: ours.has(stamp ?? '') };
    });
  }

  /** Stores each offer that no write has overtaken, and says which. */
  async commit(offers: readonly Offer[], isWrite: boolean): Promise<boolean[]> {
    const { keys } = this;
    const now = this.region.clock.now();
    const ttlUntil = (time: number) => Math.max(1, Math.ceil(time - now));
    const isLate = ({ ticket, draft }: Offer) => ticket.stamp === undefined || draft.tags.length > 0;

    // What was not known when the ticket was taken is noted now. Checking the watched markers afterwards
    // shows that noting it then would have given the same; a writer deletes those markers first.
    const late = offers.filter(isLate);
    const notes = late.flatMap(({ id, ticket, draft }) => [
      ...(ticket.stamp === undefined ? [this.ensure(keys.entry(id))] : []),
      ...draft.tags.map((tag) =>
        this.ensure(keys.tag(tag), ttlUntil(draft.form.deadline) + this.settings.ticketTtl, true),
      ),
    ]);
    const watched = new Set(late.flatMap(({ ticket }) => ticket.watched.map(([key]) => key)));
    const stamps = await this.apply(
      notes,
      [...watched].map((key) => this.ensure(key)),
    );

    const changes: StoreChange[] = [];
    const expected = offers.map((offer) => {
      const { id, ticket, draft } = offer;
      if (isLate(offer) && ticket.watched.some(([key, stamp]) => stamps.get(key) !== stamp)) return undefined;
      const stamp = newStamp(draft.form.kind);
      const guards = guardsOf(draft, (tag) => stamps.get(keys.tag(tag)) ?? '');
      const { schemaVersion } = this.settings;
      const record = writeEntry({
        stamp,
        generation: ticket.generation,
        schemaVersion,
        guards,
        body: draft.form.bytes,
      });
      const key = keys.entry(id);
      if (guards?.slides === 'toDeadline')
        changes.push(this.ensure(keys.deadline(stamp), ttlUntil(draft.form.deadline)));
      changes.push({
        op: 'replace',
        key,
        stamp: ticket.stamp ?? stamps.get(key) ?? '',
        record,
        ttl: ttlUntil(draft.expiresAt),
      });
      return stamp;
    });
    const held = await this.apply(isWrite && changes.length > 0 ? [remove(keys.anyWrite)] : [], changes);
    return offers.map(
      ({ id }, index) => expected[index] !== undefined && held.get(keys.entry(id)) === expected[index],
    );
  }

  /** Removes the markers that were made for loads which had nothing to store. */
  async cancel(tickets: readonly { id: string; stamp: string }[]): Promise<void> {
    await this.apply(tickets.map(({ id, stamp }) => ({ op: 'delete', key: this.keys.entry(id), stamp })));
  }

  async invalidate({ all, ids = [], tags = [], patterns = [] }: Invalidation): Promise<void> {
    const { keys } = this;
    const watched = tags.length > 0 ? [keys.anyWrite, keys.anyTag] : [keys.anyWrite];
    const targets = all
      ? [keys.generation]
      : [...ids.map((id) => keys.entry(id)), ...tags.map((tag) => keys.tag(tag))];
    await this.apply(watched.map(remove), targets.map(remove));
    if (all || patterns.length === 0) return;
    const matchers = patterns.map(idMatcher);
    for await (const page of this.store.scan(keys.prefix)) {
      const matching = page.filter((key) => {
        const id = keys.idAt(key);
        return id !== undefined && matchers.some((matches) => matches(id));
      });
      await this.apply(matching.map(remove));
    }
  }

  private ensure(key: string, ttl = this.settings.ticketTtl, extend = false): StoreChange & { op: 'add' } {
    return { op: 'add', key, record: newMarker(), ttl, extend };
  }

  /** Returns the stamp that each key was left with. */
  private async apply(...batches: StoreChange[][]): Promise<Map<string, string | undefined>> {
    const changes = batches.flat();
    const stamps = changes.length > 0 ? await this.store.write(...batches) : [];
    return new Map(changes.map(({ key }, index) => [key, stamps[index]]));
  }
}

function remove(key: string): StoreChange {
  return { op: 'delete', key };
}

function guardsOf(
  { tags, expiresAt, form }: Draft<Body>,
  stampOfTag: (tag: string) => string,
): Guards | undefined {
  const slides = expiresAt < form.deadline;
  if (!slides && tags.length === 0) return undefined;
  return {
    ...(tags.length > 0 && { tags: tags.map((tag) => [tag, stampOfTag(tag)] as const) }),
    ...(slides && { slides: form.deadline === Infinity ? 'forever' : 'toDeadline' }),
  };
}
