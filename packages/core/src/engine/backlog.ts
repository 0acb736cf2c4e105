import { Component } from '@cacheweave/container';
import { Clock } from '../clock';
import { Logger } from '../logger';
import { Gauges } from '../observation/gauges';
import { InvalidationSet, isEmpty, type Invalidation } from './invalidation';
import { Peers } from './peers';
import type { Region } from './region';
import type { SharedLayer } from './shared-layer';
import type { Layer } from './slot';

const RETRY_INTERVAL = 250;

/** What is still to be invalidated in one stack of caches, top first. */
interface Debt {
  readonly owed: Map<Region, InvalidationSet>;
  /**
   * The layers that missed a write, and those above them, which other processes may refill from there. They are
   * not read for its keys until the debt is paid.
   */
  readonly distrusted: Map<SharedLayer, InvalidationSet>;
  /** A layer that has the change, and would lose it by an invalidation. */
  readonly spared: Layer | undefined;
}

/**
 * Retries the writes that did not reach a shared store or the other processes. They are retried as
 * invalidations: a value could have been overtaken meanwhile, and an invalidation is right at any time.
 */
@Component({ inject: [Peers, Clock, Logger, Gauges] })
export class Backlog {
  /** By stack, so the number of debts is bounded by the number of decorated methods and caches. */
  private readonly debts = new Map<string, Debt>();
  private paying: readonly Debt[] = [];
  private retrying: Promise<void> | undefined;
  private cancelTimer: (() => void) | undefined;
  private isReleased = false;

  constructor(
    private readonly peers: Peers,
    private readonly clock: Clock,
    private readonly logger: Logger,
    gauges: Gauges,
  ) {
    gauges.add('queueDepth', 'retries', () =>
      [...this.debts.values(), ...this.paying]
        .flatMap(({ owed }) => [...owed.values()])
        .reduce((sum, { size }) => sum + size, 0),
    );
  }

  add(changes: ReadonlyMap<Region, Invalidation>, spared: Layer | undefined, missedBy?: SharedLayer): void {
    const stack = JSON.stringify([spared?.name, ...[...changes.keys()].map(({ name }) => name)]);
    const debt: Debt = this.debts.get(stack) ?? { owed: new Map(), distrusted: new Map(), spared };
    this.debts.set(stack, debt);
    for (const [region, change] of changes)
      debt.owed.set(region, (debt.owed.get(region) ?? new InvalidationSet()).add(change));
    const layers = [...debt.owed].flatMap(([{ layers }, owed]) => layers.map((layer) => ({ layer, owed })));
    for (const { layer, owed } of layers.slice(0, layers.findIndex(({ layer }) => layer === missedBy) + 1)) {
      if (layer.kind !== 'shared' || layer === spared) continue;
      debt.distrusted.set(layer, owed);
      layer.debts.add(owed);
    }
    if (this.isReleased) this.release();
    else this.cancelTimer ??= this.clock.schedule(RETRY_INTERVAL, () => void this.retry());
  }

  /** Tries once to pay every debt. */
  async retry(): Promise<void> {
    while (this.retrying) await this.retrying;
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    const debts = (this.paying = [...this.debts.values()]);
    this.debts.clear();
    this.retrying = Promise.all(debts.map((debt) => this.pay(debt))).then(() => {
      this.retrying = undefined;
      this.paying = [];
    });
    await this.retrying;
  }

  /** Each cache has had its last try as it closed, so what is left is lost. */
  release(): void {
    this.isReleased = true;
    this.cancelTimer?.();
    const caches = new Set(
      [...this.debts.values()].flatMap(({ owed }) => [...owed.keys()].map(({ path }) => path)),
    );
    this.debts.clear();
    if (caches.size === 0) return;
    this.logger.error(
      { code: 'INVALIDATIONS_LOST', caches: [...caches] },
      'The application stopped before some invalidations could be delivered. Call invalidateAll() on these caches, or old values may be served until they expire.',
    );
  }

  private async pay({ owed, distrusted, spared }: Debt): Promise<void> {
    const changes = new Map([...owed].map(([region, set]) => [region, set.toInvalidation()]));
    let landed = true;
    for (const [region, change] of [...changes].reverse()) {
      for (const layer of region.layers.toReversed()) {
        if (
          layer.kind !== 'shared' ||
          layer === spared ||
          isEmpty(change) ||
          (await layer.invalidate(change))
        )
          continue;
        this.add(changes, spared, layer);
        landed = false;
      }
    }
    for (const [layer, set] of distrusted) layer.debts.delete(set);
    if (landed && !(await this.peers.announce(changes, false))) this.add(changes, spared);
  }
}
