/*
 * One seed gives one schedule: a shape of cache, three to five nodes that run the real engine, their calls, and
 * up to three faults, each on a node of its own. A write is excused only where docs/consistency.md says that
 * the guarantees end.
 */
import { App, Backplane, Clock, Logger, StoreFactory, override, start, tagged } from '@cacheweave/core';
import type { Application, Consistency } from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { RedisTag } from '@cacheweave/redis';
import { checkHistory, type Call, type Violation } from '@cacheweave/testing';
import { Dice } from '../dice';
import { workload, type Item, type Operation, type Shape, type Source } from '../workload';
import { Link } from './network';
import { Server } from './server';
import { Host, Timeline } from './timeline';

const MAX_STALENESS = 1000;
/** The fourth guarantee: a write that was cut off lands this soon after the link is back. */
const RETRY_BOUND = 2000;
const FAULTS = [
  'cut',
  'silence',
  'lag',
  'lost messages',
  'pause',
  'long pause',
  'crash',
  'eviction',
  'flush',
] as const;
const QUIET = { info() {}, warn() {}, error() {} };

type Recorded = { -readonly [K in keyof Call]: Call[K] };

interface Node {
  readonly host: Host;
  readonly link: Link;
  readonly app: Application;
  /** When its link was at fault. */
  outage?: [number, number];
  /** Its fault comes when it is next in the middle of a write. */
  isDoomed?: boolean;
}

export interface Outcome {
  readonly history: Call[];
  readonly faults: string[];
  readonly loads: number;
  readonly violation: Violation | undefined;
}

export function simulate(seed: number, consistency: Consistency): Promise<Outcome> {
  return new Schedule(seed, consistency).run();
}

class Schedule {
  private readonly dice: Dice;
  private readonly timeline = new Timeline();
  private readonly server = new Server(this.timeline);
  private readonly shape: Shape;
  private readonly work: ReturnType<typeof workload>;
  private readonly isSharded: boolean;
  private readonly keys: string[];
  private readonly table = new Map<string, number>();
  private readonly nodes: Node[] = [];
  private readonly history: Recorded[] = [];
  private readonly underWay = new Map<Recorded, Node>();
  /** Writes that no hold covered throughout: they promise nothing before they return, nor if they fail to. */
  private readonly unguarded = new Set<Recorded>();
  private readonly faults: string[] = [];
  private readonly loads: Recorded[] = [];

  constructor(seed: number, consistency: Consistency) {
    const dice = (this.dice = new Dice(Math.imul(seed, 0x2545f491)));
    const layout = dice.pick(['layered', 'layered', 'stacked', 'shared only'] as const);
    this.shape = { consistency, layout, hasTags: dice.chance(0.5), hasVersions: dice.chance(0.3) };
    this.work = workload(this.shape, 'a');
    this.isSharded = dice.chance(0.15);
    this.keys = ['a', 'b', 'c'].slice(0, dice.pick([1, 2, 3]));
  }

  async run(): Promise<Outcome> {
    const { dice, timeline, nodes } = this;
    for (let count = dice.pick([3, 4, 5]); count > 0; count--)
      nodes.push(await timeline.finish(this.startNode()));
    // Calls come in bursts, since races need company.
    const bursts = Array.from({ length: 5 }, () => timeline.now + dice.between(0, 4000));
    const near = (spread: number) => dice.pick(bursts) + dice.between(0, spread);
    for (let i = 0; i < 35; i++)
      timeline.at(near(dice.pick([10, 60, 400, 1500])), () => this.read(dice.pick(nodes)));
    for (let i = dice.pick([0, 3, 6, 10]); i > 0; i--)
      timeline.at(near(dice.pick([10, 60])), () => this.write(dice.pick(nodes)));
    for (const node of nodes.slice(0, dice.pick([0, 1, 2, 2, 3]))) {
      const isInMidWrite = dice.chance(0.6);
      timeline.at(near(80) - 20, () =>
        isInMidWrite ? this.write(Object.assign(node, { isDoomed: true })) : this.strike(node),
      );
    }

    // Then every node, and a new one, reads every key, once all that was owed is due.
    const lastEvent = Math.max(...bursts) + 1500;
    const due = () =>
      Math.max(
        lastEvent,
        ...nodes.map(({ outage }) => (outage?.[1] ?? 0) + RETRY_BOUND),
        ...this.history.map(({ end }) => end),
      );
    const settle = (after: () => number) =>
      timeline.runUntil(() => (this.underWay.size === 0 && timeline.now > after()) || timeline.now > 90_000);
    timeline.at(lastEvent + 1, () => undefined);
    await settle(() => lastEvent);
    const end = due() + MAX_STALENESS;
    timeline.at(end + 1, () => undefined);
    await settle(() => end);
    nodes.push(await timeline.finish(this.startNode()));
    for (const node of nodes) for (const key of this.keys) this.read(node, key);
    await settle(() => 0);
    if (this.underWay.size > 0)
      throw new Error(`A call never ended: ${JSON.stringify([...this.underWay.keys()])}`);

    const history = [...this.history, ...(this.faults.length === 0 ? this.loads : [])];
    const violation = checkHistory(history, {
      consistency: this.shape.consistency,
      maxStaleness: MAX_STALENESS,
    });
    return { history, faults: this.faults, loads: this.loads.length, violation };
  }

  private async startNode(): Promise<Node> {
    const { dice, work } = this;
    const host = new Host(`node${this.nodes.length}`, this.timeline, dice.between(-1e6, 1e6));
    const link = new Link(host, this.server, dice, this.isSharded);
    @App({ name: 'simulation', modules: [MemoryCacheModule], components: work.components })
    class Simulated {}
    const overrides = [
      override(Clock, host),
      override(Logger, QUIET),
      override(Backplane, link.backplane()),
      override(tagged(StoreFactory, RedisTag), { create: () => link.store() }),
    ];
    return {
      host,
      link,
      app: await start(Simulated, { config: work.config, configDir: __dirname, env: {}, overrides }),
    };
  }

  private read(node: Node, key = this.dice.pick(this.keys)): void {
    this.call(node, 'read', key, this.dice.pick(this.work.reads));
  }

  private write(node: Node): void {
    const { narrow, wide } = this.work.writes;
    const direct = [...this.work.writes.direct, ...this.work.writes.directWide];
    const operation = this.dice.pick([...narrow, ...wide, ...direct]);
    this.call(node, 'write', this.dice.pick(this.keys), operation, direct.includes(operation));
  }

  private call(node: Node, kind: Call['kind'], key: string, operation: Operation, isDirect = false): void {
    node.host.run(() => this.begin(node, kind, key, operation, isDirect));
  }

  private begin(node: Node, kind: Call['kind'], key: string, operation: Operation, isDirect: boolean): void {
    const call: Recorded = { kind, node: node.host.name, key, start: this.timeline.now, end: Infinity };
    this.underWay.set(call, node);
    if (isDirect) this.unguarded.add(call);
    void operation(node.app, key, this.sourceFor(call, node))
      .catch(() => undefined)
      .then((item) => {
        if (kind === 'read') call.value = (item as Item | undefined)?.version;
        this.end(call, node);
      });
  }

  private end(call: Recorded, { host, outage }: Node): void {
    if (!this.underWay.delete(call) || (host.isDead && call.kind === 'read')) return;
    call.end = this.timeline.now;
    this.history.push(call);
    if (call.kind === 'write')
      this.timeline.at(call.end + 0.01, () => this.read(this.dice.pick(this.nodes), call.key));
    if (call.kind !== 'write' || (this.shape.consistency === 'strict' && !this.unguarded.has(call))) return;
    if (host.isDead) call.settled = Infinity;
    else if (outage && call.end >= outage[0] && call.start <= outage[1] + 100)
      call.settled = outage[1] + RETRY_BOUND;
    else if (this.unguarded.has(call)) call.settled = call.end;
  }

  private sourceFor(call: Recorded, node: Node): Source {
    const { dice, table } = this;
    const { host } = node;
    const dawdle = () =>
      host.sleep(dice.between(0, dice.pick([1, 1, 5, 5, 40, 150, dice.chance(0.3) ? 1200 : 20])));
    const touch = async (key: string, step: () => void) => {
      await dawdle();
      step();
      const item = { key, version: table.get(key) ?? 0 };
      await dawdle();
      return item;
    };
    return {
      write: (key) => {
        const isAfterCommit = dice.chance(0.5);
        const strikeIfDoomed = () => node.isDoomed && this.strike(Object.assign(node, { isDoomed: false }));
        if (!isAfterCommit) strikeIfDoomed();
        if (dice.chance(0.5)) this.read(dice.pick(this.nodes), key);
        return touch(key, () => {
          table.set(key, (call.value = (table.get(key) ?? 0) + 1));
          if (isAfterCommit) strikeIfDoomed();
        });
      },
      read: async (key) => {
        const item = await touch(key, () => undefined);
        this.loads.push({ ...call, kind: 'load', key, end: this.timeline.now });
        return item;
      },
    };
  }

  private strike(node: Node): void {
    const { dice, server, timeline } = this;
    const { host, link } = node;
    const fault = dice.pick(FAULTS);
    const duration = dice.between(10, dice.pick([300, 2500]));
    const unguard = (only?: Node) =>
      this.underWay.forEach((owner, call) => (only ?? owner) === owner && this.unguarded.add(call));
    const readOnWaking = () => this.begin(node, 'read', dice.pick(this.keys), this.work.reads[0]!, false);
    this.faults.push(fault);
    if (fault === 'cut' || fault === 'silence') node.outage = [timeline.now, timeline.now + duration];
    if (fault === 'cut') link.cut(duration);
    if (fault === 'silence') link.silentUntil = timeline.now + duration;
    if (fault === 'lag') link.lag = dice.between(20, 120);
    if (fault === 'lost messages') link.loseSubscription();
    if (fault === 'pause') host.pause(duration, readOnWaking);
    if (fault === 'long pause') {
      // Longer than a hold lasts, so that others may cache the key again before the write goes on.
      unguard(node);
      host.pause(6000, readOnWaking);
      for (let i = 0; i < 8; i++)
        timeline.at(timeline.now + dice.between(5000, 6300), () => this.read(dice.pick(this.nodes)));
    }
    if (fault === 'crash') {
      host.isDead = true;
      link.loseSubscription();
      for (const [call, owner] of this.underWay) if (owner === node) this.end(call, node);
    }
    if (fault === 'eviction' || fault === 'flush') {
      for (const key of server.records.keys())
        if (fault === 'flush' || dice.chance(0.5)) server.records.delete(key);
      if (fault === 'flush' || dice.chance(0.5)) server.loseRoll();
    }
    if (fault === 'flush') {
      server.holds.clear();
      unguard();
    }
  }
}
