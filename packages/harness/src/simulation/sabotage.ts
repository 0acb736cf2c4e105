/* Each entry breaks one protective mechanism from outside, and names a mode whose guarantees depend on it. */
import type { Consistency, StoreChange } from '@cacheweave/core';
import { Backlog } from '../../../core/src/engine/backlog';
import { Fence } from '../../../core/src/engine/fence';
import { Flight } from '../../../core/src/engine/flight';
import { InvalidationSet } from '../../../core/src/engine/invalidation';
import { Peers } from '../../../core/src/engine/peers';
import { Region } from '../../../core/src/engine/region';
import { Regions } from '../../../core/src/engine/regions';
import { RollCall } from '../../../core/src/engine/roll-call';
import { SharedLayer } from '../../../core/src/engine/shared-layer';
import { WriteLog } from '../../../core/src/engine/write-log';
import { Tickets } from '../../../core/src/engine/tickets';
import { Write } from '../../../core/src/engine/write';
import { Ageing } from '../../../core/src/reads/ageing';
import { Tenancy } from '../../../core/src/tenants/tenancy';
import { Transaction } from '../../../core/src/transactions/transaction';
import type { Pattern } from './patterns';
import { Queue } from './queue';
import { Server } from './server';

type Original = (...args: any[]) => any;

function replace(
  owner: any,
  method: string,
  make: (original: Original, self: any, ...args: any[]) => unknown,
): void {
  const original = owner[method];
  jest.spyOn(owner, method).mockImplementation(function (this: unknown, ...args: unknown[]) {
    return make(original.bind(this), this, ...args);
  });
}

/** Makes the store ignore the changes that `matches`. */
function ignore(matches: (change: StoreChange) => boolean): void {
  replace(Server.prototype, 'apply', (apply, _, change) => (matches(change) ? undefined : apply(change)));
}

const deletionOf = (part: string) => (change: StoreChange) =>
  change.op === 'delete' && change.key.includes(part);

export const SABOTAGE: Record<string, [Consistency, () => void, Pattern?]> = {
  'tickets: the store takes any fill': [
    'bounded',
    () =>
      replace(Server.prototype, 'apply', (apply, server, change) => {
        if (change.op !== 'replace') return apply(change);
        server.records.delete(change.key);
        return apply({ ...change, op: 'add' });
      }),
  ],
  'the write log: memory takes any fill': [
    'bounded',
    () => replace(WriteLog.prototype, 'hasWriteSince', () => false),
  ],
  'the write log: hits ignore tags and patterns': [
    'bounded',
    () => replace(WriteLog.prototype, 'hasWideWriteSince', () => false),
  ],
  'flights: a caller joins a load that a write overtook': [
    'bounded',
    () => replace(Flight, 'joinable', (_, __, [{ region, address }]) => region.flights.get(address.id)),
  ],
  'the generation marker stays': ['bounded', () => ignore(deletionOf('~!generation'))],
  "a tag's marker stays": ['bounded', () => ignore(deletionOf('~!tag:'))],
  'a load does not learn that a tag was invalidated meanwhile': [
    'bounded',
    () => ignore(deletionOf('~!any-tag')),
  ],
  'a put with a late key does not learn of other writes': [
    'bounded',
    () => ignore(deletionOf('~!any-write')),
  ],
  'versions: the lower one wins': [
    'bounded',
    () =>
      replace(Region.prototype, 'versionOf', (versionOf, _, value) => versionOf(value) && -versionOf(value)),
  ],
  'announcements are ignored': ['bounded', () => replace(Regions.prototype, 'deliver', () => undefined)],
  'a write is announced before the store has it': [
    'bounded',
    () => {
      replace(Peers.prototype, 'announce', async () => true);
      replace(SharedLayer.prototype, 'commit', async (commit, { region }, slots, isWrite) => {
        if (isWrite)
          await region.peers.session.publish(
            JSON.stringify({
              v: 1,
              from: '',
              caches: ['items', 'near'].map((name) => ({ name, all: true })),
            }),
          );
        return commit(slots, isWrite);
      });
    },
  ],
  'memory is trusted without a heartbeat': [
    'bounded',
    () => replace(Region.prototype, 'vouchesFor', () => true),
  ],
  'memory survives a gap': ['bounded', () => replace(Regions.prototype, 'forgetAll', () => undefined)],
  'a write that failed is not retried': [
    'bounded',
    () => replace(Backlog.prototype, 'retry', async () => undefined),
  ],
  'a writer trusts the store that missed its write': [
    'bounded',
    () => replace(InvalidationSet.prototype, 'mayCover', () => false),
  ],
  'leases: nobody waits for a load': [
    'bounded',
    () =>
      replace(SharedLayer.prototype, 'claim', (claim, _, slots, sightings) => claim(slots, sightings, false)),
  ],
  'holds: a key is filled during a write': [
    'strict',
    () => ignore(({ op, key }) => op === 'held' && key.includes('~!hold:')),
  ],
  'holds: a cache is filled during a write to all of it': [
    'strict',
    () => ignore(({ op, key }) => op === 'held' && key.endsWith('~!hold')),
  ],
  'a write runs although it could not be announced': [
    'strict',
    () => {
      replace(Fence.prototype, 'raise', (raise) => raise().then(() => true));
      replace(Peers.prototype, 'announce', (announce, _, ...args) => announce(...args).then(() => true));
    },
  ],
  'a write does not wait for answers': [
    'strict',
    () => replace(RollCall.prototype, 'wait', async () => undefined),
  ],
  'a roll that was lost is trusted at once': [
    'strict',
    () => replace(Server.prototype, 'roll', (roll) => ({ ...roll(), age: Infinity })),
  ],
  'a hold that was lost goes unnoticed': [
    'strict',
    () => replace(Fence.prototype, 'lower', (lower) => lower().then(() => true)),
  ],
  'a late caller shares a load that was not confirmed': [
    'strict',
    () => replace(Flight.prototype, 'land', (land, _, value) => land(value, true)),
  ],
  'strict memory is trusted without a lease': [
    'strict',
    () => replace(Region.prototype, 'vouchesFor', () => true),
  ],
  'an expired value is remembered, and not looked up as it is served': [
    'bounded',
    () => {
      const idOf = (row: any) => row[0].address.id;
      replace(Ageing.prototype, 'read', async (read, ageing, rows, loader) => {
        const values = await read(rows, loader);
        rows.forEach((row: any, index: number) => (ageing.last ??= new Map()).set(idOf(row), values[index]));
        return values;
      });
      replace(Ageing.prototype, 'serveOld', async (_, { last }, rows, answers) => {
        for (const row of rows) if (last?.has(idOf(row))) answers.set(row, last.get(idOf(row)));
      });
    },
    'ageing',
  ],
  'every node refreshes for itself': [
    'bounded',
    () => replace(Tickets.prototype, 'claimBeside', (_, tickets, ids) => tickets.reserve(ids)),
    'ageing',
  ],
  'a forced refresh takes its tickets after its load': [
    'bounded',
    () => {
      replace(Write.prototype, 'commit', async (commit, write) => {
        if (write.rows.length > 0 && write.isLate) await write.reserve();
        return commit();
      });
      replace(Write.prototype, 'prepare', (prepare, write) => ((write.isLate = true), prepare()));
    },
    'controls',
  ],
  'tenants share their keys': [
    'bounded',
    () => replace(Tenancy.prototype, 'current', () => 'one'),
    'batches',
  ],
  'a rollback keeps its puts': [
    'bounded',
    () => replace(Transaction.prototype, 'doubt', () => undefined),
    'transactions',
  ],
  'a transaction reads past its own writes': [
    'bounded',
    () => replace(Transaction.prototype, 'answer', () => false),
    'transactions',
  ],
  'a load does not ask the queue': [
    'bounded',
    () => replace(Queue.prototype, 'latest', () => []),
    'write-behind',
  ],
  'a queue has several consumers': [
    'bounded',
    () => {
      replace(Queue.prototype, 'take', (take, _, __, ...args) => take('anyone', ...args));
      replace(Queue.prototype, 'finish', (finish, _, __, ...args) => finish('anyone', ...args));
    },
    'write-behind',
  ],
  'a counter that another node has made is overwritten': [
    'bounded',
    () =>
      replace(Server.prototype, 'apply', (apply, server, change) =>
        apply(
          change.op === 'replace'
            ? { ...change, stamp: server.read(change.key)?.bytes.toString('latin1', 0, 16) }
            : change,
        ),
      ),
    'counters',
  ],
};
