/*
 * lru-cache keeps the order of use and the weight bound. It is given no `max`, for which it would allocate
 * every slot in advance, and no `ttl`, which would tie it to a clock of its own. A heap of deadlines and one
 * timer free what has expired. A read only moves `idleAt`: the heap finds that out when the old time comes.
 */
import type {
  Clock,
  Isolation,
  LocalEntry,
  LocalStore,
  LocalStoreHooks,
  RemovalCause,
} from '@cacheweave/core';
import { LRUCache } from 'lru-cache';
import { Deadlines, type Scheduled } from './deadlines';
import { estimateBytes } from './weight';

const SWEEP_INTERVAL = 1000;
const SWEEP_SLICE = 2000;

export interface MemoryLimits {
  readonly maximumSize: number;
  readonly maximumWeight: number;
  readonly isolation: Isolation;
}

interface Node extends Scheduled {
  readonly id: string;
  readonly entry: LocalEntry;
  idleAt: number;
}

export class MemoryStore implements LocalStore {
  readonly kind = 'local';
  readonly isolation: Isolation;
  evictions = 0;
  private readonly nodes: LRUCache<string, Node>;
  private readonly deadlines = new Deadlines<Node>();
  private cause: RemovalCause = 'invalidated';
  private sweepAt = Infinity;
  private cancelSweep: (() => void) | undefined;

  constructor(
    private readonly limits: MemoryLimits,
    private readonly hooks: LocalStoreHooks,
    private readonly clock: Clock,
  ) {
    this.isolation = limits.isolation;
    this.nodes = new LRUCache({
      maxSize: Math.min(limits.maximumWeight, Number.MAX_SAFE_INTEGER),
      dispose: (node, _, reason) => {
        this.deadlines.remove(node);
        this.removed(node.entry, reason === 'evict' ? 'size' : this.cause);
      },
    });
  }

  get size(): number {
    return this.nodes.size;
  }

  get(id: string, now: number): LocalEntry | undefined {
    const node = this.nodes.get(id);
    if (!node) return undefined;
    if (now >= endOf(node)) return void this.remove(id, 'expired');
    node.idleAt = now + this.hooks.expireAfterAccess;
    return node.entry;
  }

  set(id: string, entry: LocalEntry, now: number): void {
    const old = this.nodes.peek(id);
    if (old) this.remove(id, now >= endOf(old) ? 'expired' : 'replaced');
    const size = this.weigh(id, entry);
    if (size > this.limits.maximumWeight) return this.removed(entry, 'size');
    const node: Node = { id, entry, idleAt: now + this.hooks.expireAfterAccess, due: 0, place: -1 };
    if (this.nodes.size >= this.limits.maximumSize) this.nodes.pop();
    this.nodes.set(id, node, { size });
    this.watch(node);
    this.planSweep(now + SWEEP_INTERVAL);
  }

  delete(id: string): void {
    this.remove(id, 'invalidated');
  }

  clear(): void {
    this.deadlines.clear();
    this.cause = 'invalidated';
    this.nodes.clear();
    this.cancelSweep?.();
    this.sweepAt = Infinity;
  }

  private weigh(id: string, entry: LocalEntry): number {
    if (this.limits.maximumWeight === Infinity) return 1;
    return Math.max(1, Math.ceil(this.hooks.weigh?.(entry) ?? id.length + estimateBytes(entry.value)));
  }

  private remove(id: string, cause: RemovalCause): void {
    this.cause = cause;
    this.nodes.delete(id);
  }

  private removed(entry: LocalEntry, cause: RemovalCause): void {
    if (cause === 'size') this.evictions++;
    this.hooks.onRemoval?.(entry, cause);
  }

  private watch(node: Node): void {
    node.due = endOf(node);
    if (node.due < Infinity) this.deadlines.add(node);
  }

  private planSweep(earliest: number): void {
    const at = Math.max(this.deadlines.first?.due ?? Infinity, earliest);
    if (at >= this.sweepAt) return;
    this.cancelSweep?.();
    this.sweepAt = at;
    this.cancelSweep = this.clock.schedule(at - this.clock.now(), () => this.sweep());
  }

  private sweep(): void {
    const now = this.clock.now();
    this.sweepAt = Infinity;
    for (let swept = 0; swept < SWEEP_SLICE; swept++) {
      const node = this.deadlines.first;
      if (!node || node.due > now) return this.planSweep(now + SWEEP_INTERVAL);
      this.deadlines.remove(node);
      if (now >= endOf(node)) this.remove(node.id, 'expired');
      else this.watch(node);
    }
    // The rest comes after the event loop has had a turn.
    this.planSweep(now);
  }
}

function endOf({ entry, idleAt }: Node): number {
  return Math.min(entry.expiresAt, idleAt);
}
