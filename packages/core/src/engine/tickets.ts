/*
 * One rule orders every change to a shared store: note a key's stamp before touching the source, and store
 * only if the key still holds that stamp. An empty key gets a marker first, so that it has a stamp to note.
 * Any write changes or removes the stamp, and stamps never repeat. So a record that is lost to eviction, and
 * a command that arrives late, can only cause a miss.
 *
 * A load's marker is a lease, which makes other processes wait. It lives long, so that a slow or blocking load
 * is still stored, and it is renewed often: one whose time has run down has lost its process, and is taken over.
 */
import type { StoreChange } from '../contracts/shared-store';
import { isKind, newLease, newMarker, readLease, stampOf } from './record';
import type { Records, Stamps } from './records';
import { Renewals } from './renewals';
import type { Sighting } from './shared-reader';
import type { Slot } from './slot';

/** The stamps that were in the store before the source was touched. */
export interface Ticket {
  /** Of the key's own record, and of its generation; nothing where the key was not known yet. */
  readonly stamp: string | undefined;
  readonly generation: string | undefined;
  readonly watched: readonly (readonly [key: string, stamp: string | undefined])[];
  /** The record is a marker that was made for this ticket. */
  readonly isOwn: boolean;
  /** The lease, where it stands beside an entry that has aged. */
  readonly beside?: { readonly key: string; readonly stamp: string };
}

/** A ticket; or the stamp that another process has put under the key; or nothing, while a strict write holds it. */
export type Claim = Ticket | { readonly rival: string } | typeof PAUSED | undefined;

/** The claim to reload an entry that some process has just failed to reload. */
export const PAUSED = { rival: '' } as const;

export class Tickets {
  private readonly renewals: Renewals;
  /** What a store's coarse clock may take off a life. Without it, a lease that is being renewed could seem run down. */
  private readonly slack: number;

  constructor(private readonly records: Records) {
    this.renewals = new Renewals(records);
    this.slack = records.store.ttlResolution ?? 0;
  }

  /** Tickets that others may share. An id that is not known yet is covered by the marker of all writes. */
  async reserve(ids: readonly (string | undefined)[], holder?: string): Promise<(Ticket | undefined)[]> {
    const { records } = this;
    const { keys } = records;
    const known = ids.filter((id) => id !== undefined);
    const watched = this.watchedKeys(known.length < ids.length);
    const markers = known.map((id) => records.ensure(keys.entry(id)));
    const stamps = await records.apply(
      [...this.ensureBasis(known, watched), ...markers],
      this.askHolds(known, holder),
    );
    const ours = new Set(markers.map(({ record }) => stampOf(record)));
    return ids.map((id) => {
      if (id !== undefined && this.isHeld(id, stamps)) return undefined;
      const [stamp, generation] =
        id === undefined ? [] : [stamps.get(keys.entry(id)), stamps.get(keys.generationOf(id))];
      return {
        stamp,
        generation,
        watched: watched.map((key) => [key, stamps.get(key)]),
        isOwn: ours.has(stamp ?? ''),
      };
    });
  }

  /** Tries to become the one process that loads each key, given what a read has just seen of it. */
  async claim(ids: readonly string[], sightings: readonly Sighting[]): Promise<Claim[]> {
    const { records } = this;
    const { keys, region, settings } = records;
    const watchedKeys = this.watchedKeys(false);
    // A lease names the markers that its load depends on. A strict put's marker is left alone while it is held.
    const needsLook =
      region.hasTags ||
      sightings.some(({ generation, record }) => !generation || (record && region.isStrict));
    const before = needsLook
      ? await records.apply(this.ensureBasis(ids, watchedKeys), this.askHolds(ids))
      : undefined;
    const watched = watchedKeys.map((key) => [key, before?.get(key)] as const);

    const changes: StoreChange[] = [];
    const claims = ids.map((id, index): Claim => {
      const { record, generation: seen } = sightings[index] as Sighting;
      if (before && this.isHeld(id, before)) return undefined;
      const generation = before ? before.get(keys.generationOf(id)) : seen;
      const basis = [generation, ...watched.map(([, stamp]) => stamp)].join('');
      const lease = record && readLease(record.bytes);
      const isAlive =
        lease?.basis === basis &&
        lease.ttl - (record?.ttl ?? lease.ttl) < this.renewals.leaseTime + this.slack;
      // On a sharded store, a read can see a new entry and yet miss the generation that was made for it.
      const mayBeFresh = !lease && generation !== seen;
      if (record && (isAlive || mayBeFresh)) return { rival: stampOf(record.bytes) };
      const mine = {
        key: keys.entry(id),
        record: newLease({ ttl: settings.ticketTtl, basis }),
        ttl: settings.ticketTtl,
      };
      changes.push(
        record ? { op: 'replace', stamp: stampOf(record.bytes), ...mine } : { op: 'add', ...mine },
      );
      return { stamp: stampOf(mine.record), generation, watched, isOwn: true };
    });
    const after = await records.apply(changes, changes.length > 0 ? this.askHolds(ids) : []);

    const barred: StoreChange[] = [];
    const results = claims.map((claim, index): Claim => {
      if (!claim || 'rival' in claim) return claim;
      const [id, stamp] = [ids[index] as string, claim.stamp as string];
      const key = keys.entry(id);
      if (after.get(key) !== stamp) return { rival: after.get(key) ?? stamp };
      if (this.isHeld(id, after)) return void barred.push({ op: 'delete', key, stamp });
      this.renewals.add(key, stamp, settings.ticketTtl);
      return claim;
    });
    await records.apply(barred);
    return results;
  }

  /**
   * As `claim`, for entries that have aged. Each has to stay where it is, so its own stamp is the ticket, and the
   * lease stands beside it, under that stamp: whatever replaces the entry leaves the lease behind.
   */
  async claimBeside(ids: readonly string[], sightings: readonly Sighting[]): Promise<Claim[]> {
    const { records, renewals } = this;
    const ttl = renewals.leaseTime + this.slack;
    const bids = sightings.map(({ record }, index) => {
      const [entry, lease] = [stampOf(record?.bytes as Buffer), newLease({ ttl, basis: '' })];
      return {
        id: ids[index] as string,
        entry,
        key: records.keys.reload(entry),
        record: lease,
        stamp: stampOf(lease),
      };
    });
    const holders = await records.apply(bids.map(({ key, record }) => ({ op: 'add', key, record, ttl })));
    const won = bids.filter(({ key, stamp }) => holders.get(key) === stamp);
    const tickets = won.length > 0 ? await this.reserve(won.map(({ id }) => id)) : [];
    const byBid = new Map(won.map((bid, index) => [bid, tickets[index]]));
    return bids.map((bid): Claim => {
      const { entry, key, stamp } = bid;
      const holder = holders.get(key) ?? stamp;
      if (!byBid.has(bid)) return isKind(holder, 'marker') ? PAUSED : { rival: holder };
      const ticket = byBid.get(bid);
      if (ticket?.stamp !== entry) return ticket && { rival: ticket.stamp ?? entry };
      renewals.add(key, stamp, ttl);
      return { ...ticket, beside: { key, stamp } };
    });
  }

  /** Stops renewing a ticket, whatever becomes of it. */
  end({ stamp, isOwn, beside }: Ticket): void {
    if (beside) this.renewals.end(beside.stamp);
    else if (isOwn && stamp) this.renewals.end(stamp);
  }

  /**
   * Clears up after slots that stored nothing, so that nobody waits for them. An aged entry goes too, unless its load
   * `hasFailed`: then the lease beside it becomes a marker, which tells every process to pause.
   */
  async cancel(slots: readonly Slot[], hasFailed: boolean): Promise<void> {
    const { keys, region } = this.records;
    const ttl = Math.ceil(region.ageing?.pauseAfterError ?? 1) + this.slack;
    const changes = slots.flatMap(({ address, ticket, old }): StoreChange[] => {
      if (!ticket) return [];
      this.end(ticket);
      if (hasFailed && ticket.beside) return [{ op: 'replace', ...ticket.beside, record: newMarker(), ttl }];
      const isRemoved = ticket.isOwn || (old && !hasFailed);
      return isRemoved ? [{ op: 'delete', key: keys.entry(address.id), stamp: ticket.stamp }] : [];
    });
    await this.records.apply(changes);
  }

  private watchedKeys(hasUnknownKey: boolean): string[] {
    const { keys, region } = this.records;
    return [...(hasUnknownKey ? [keys.anyWrite] : []), ...(region.hasTags ? [keys.anyTag] : [])];
  }

  private ensureBasis(ids: readonly string[], watched: readonly string[]): StoreChange[] {
    return [
      ...this.records.ensureGenerations(ids),
      ...watched.map((key) => this.records.ensure(key, undefined, true)),
    ];
  }

  /** Asked after the stamps are noted: a strict write that takes its hold later than this also voids them. */
  private askHolds(ids: readonly string[], except?: string): StoreChange[] {
    const { keys, region } = this.records;
    if (!region.isStrict) return [];
    return [keys.wideHold, ...ids.map((id) => keys.hold(id))].map((key) => ({ op: 'held', key, except }));
  }

  private isHeld(id: string, stamps: Stamps): boolean {
    const { keys, region } = this.records;
    return region.isStrict && (stamps.get(keys.wideHold) ?? stamps.get(keys.hold(id))) !== undefined;
  }
}
