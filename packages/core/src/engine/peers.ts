/*
 * This process's link to the others. Memory is trusted under a lease: a heartbeat that went through the
 * subscription shows that every earlier announcement has arrived, and that vouches for memory until
 * `maxStaleness` after the heartbeat was sent. Without the lease, only values younger than that are served.
 */
import { Component, optional } from '@cacheweave/container';
import { randomUUID } from 'node:crypto';
import { Clock } from '../clock';
import { Backplane } from '../contracts/backplane';
import { GlobalSettings } from '../declaration/global-settings';
import { Reporter, reasonOf } from '../reporter';
import { isEmpty, type Invalidation } from './invalidation';
import { escapeName } from './key-layout';
import { readMessage, writeMessage } from './message';
import type { Region } from './region';

const HEARTBEATS_PER_LEASE = 3;

@Component({ inject: [optional(Backplane), GlobalSettings, Clock, Reporter] })
export class Peers {
  private readonly id = randomUUID();
  private readonly channel: string;
  private readonly regions = new Set<Region>();
  /** The backplane, once it is in use. Until then there are no others, and memory is always right. */
  private link: Backplane | undefined;
  private trustedUntil = Infinity;
  private isHealthy = false;
  private heartbeat: Promise<void> | undefined;
  private cancelTimer: (() => void) | undefined;
  private isReleased = false;

  constructor(
    private readonly backplane: Backplane | undefined,
    private readonly settings: GlobalSettings,
    private readonly clock: Clock,
    private readonly reporter: Reporter,
  ) {
    this.channel = `${escapeName(settings.namespace)}:invalidations`;
  }

  async join(region: Region): Promise<void> {
    this.regions.add(region);
    if (this.link || !this.backplane?.isActive) return;
    this.link = this.backplane;
    this.onGap();
    await this.link.subscribe(this.channel, {
      onMessage: (text) => this.onMessage(text),
      onGap: () => this.onGap(),
    });
    await this.beat();
  }

  leave(region: Region): void {
    this.regions.delete(region);
  }

  release(): void {
    this.isReleased = true;
    this.cancelTimer?.();
  }

  /** Whether a value that was right at `since` may be served at `now`, as far as other processes go. */
  vouchesFor(since: number, now: number): boolean {
    return now < this.trustedUntil || now - since < this.settings.maxStaleness;
  }

  /** Returns a heartbeat to wait for if the lease has lapsed although the link is not known to be at fault. */
  catchUp(): Promise<void> | undefined {
    const hasLapsed = () => this.isHealthy && this.clock.now() >= this.trustedUntil;
    // A heartbeat that was already on its way may be too old to renew the lease.
    return hasLapsed() ? this.beat().then(() => (hasLapsed() ? this.beat() : undefined)) : undefined;
  }

  /** Tells the others of a write, and says whether that worked. */
  async announce(changes: ReadonlyMap<Region, Invalidation>): Promise<boolean> {
    const made = [...changes].filter(([, change]) => !isEmpty(change));
    // A cache that was refreshed has a successor in this very process.
    for (const [region, change] of made) this.deliver(region.name, change, region);
    if (!this.link || made.length === 0) return true;
    const caches = made.map(([{ name }, change]) => ({ name, ...change }));
    try {
      await this.link.publish(this.channel, writeMessage({ from: this.id, caches }));
      return true;
    } catch (error) {
      this.reportFailure(error);
      return false;
    }
  }

  private onMessage(text: string): void {
    const message = readMessage(text);
    if (!message) {
      this.reporter.warn(
        'MESSAGE_UNREADABLE',
        undefined,
        'A backplane message could not be read, so memory was cleared.',
      );
      return this.forgetAll();
    }
    if (message.from !== this.id) for (const change of message.caches) this.deliver(change.name, change);
  }

  private deliver(name: string, change: Invalidation, except?: Region): void {
    for (const region of this.regions) if (region.name === name && region !== except) region.forget(change);
  }

  private onGap(): void {
    this.trustedUntil = -Infinity;
    // The link may be back, which the next read finds out.
    this.isHealthy = true;
    this.forgetAll();
  }

  private forgetAll(): void {
    for (const region of this.regions) region.forget({ all: true });
  }

  private beat(): Promise<void> {
    return (this.heartbeat ??= this.renew().finally(() => {
      this.heartbeat = undefined;
      this.cancelTimer?.();
      if (this.isReleased) return;
      this.cancelTimer = this.clock.schedule(
        this.settings.maxStaleness / HEARTBEATS_PER_LEASE,
        () => void this.beat(),
      );
    }));
  }

  private async renew(): Promise<void> {
    const sent = this.clock.now();
    try {
      await this.link?.sync();
      this.trustedUntil = sent + this.settings.maxStaleness;
      this.isHealthy = true;
    } catch (error) {
      this.isHealthy = false;
      if (!this.isReleased) this.reportFailure(error);
    }
  }

  private reportFailure(error: unknown): void {
    const message = `The backplane failed, so memory keeps values for maxStaleness at most: ${reasonOf(error)}`;
    this.reporter.warn('BACKPLANE_FAILED', undefined, message);
  }
}
