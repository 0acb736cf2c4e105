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
import { newLease, readLease, stampOf } from './record';
import type { Records, Stamps } from './records';
import type { Sighting } from './shared-reader';

/** The stamps that were in the store before the source was touched. */
export interface Ticket {
  /** Of the key's own record, and of its generation; nothing where the key was not known yet. */
  readonly stamp: string | undefined;
  readonly generation: string | undefined;
  readonly watched: readonly (readonly [key: string, stamp: string | undefined])[];
  /** The record is a marker that was made for this ticket. */
  readonly isOwn: boolean;
}

/** A ticket; or the stamp that another process has put under the key; or nothing, while a strict write holds it. */
export type Claim = Ticket | { readonly rival: string } | undefined;

const RENEWALS_PER_LEASE = 3;

export class Tickets {
  /** The leases of this process's loads, by stamp. */
  private readonly leases = new Map<string, { key: string; until: number }>();
  private isRenewing = false;

  constructor(private readonly records: Records) {}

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
      const isAlive = lease?.basis === basis && lease.ttl - (record?.ttl ?? lease.ttl) < this.leaseTime;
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
      this.keepAlive(stamp, key);
      return claim;
    });
    await records.apply(barred);
    return results;
  }

  /** Stops renewing a ticket, whatever becomes of it. */
  end({ stamp, isOwn }: Ticket): void {
    if (isOwn && stamp) this.leases.delete(stamp);
  }

  /** How long a lease outlasts its last renewal. */
  private get leaseTime(): number {
    return Math.min(Math.max(this.records.region.peers.maxStaleness, 1000), 10_000);
  }

  private keepAlive(stamp: string, key: string): void {
    const { clock, loadTimeout } = this.records.region;
    this.leases.set(stamp, { key, until: clock.now() + loadTimeout });
    if (!this.isRenewing) this.renewSoon();
  }

  private renewSoon(): void {
    const { records } = this;
    this.isRenewing = true;
    records.region.clock.pace(this.leaseTime / RENEWALS_PER_LEASE, () => {
      const now = records.region.clock.now();
      for (const [stamp, { until }] of this.leases) if (now >= until) this.leases.delete(stamp);
      this.isRenewing = false;
      if (this.leases.size === 0) return;
      this.renewSoon();
      const ttl = records.settings.ticketTtl;
      // A renewal that fails lets another process take over, which is as it should be.
      records
        .apply([...this.leases].map(([stamp, { key }]) => ({ op: 'touch', key, stamp, ttl })))
        .catch(() => undefined);
    });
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
