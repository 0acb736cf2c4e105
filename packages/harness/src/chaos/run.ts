import type { Consistency } from '@cacheweave/core';
import { checkHistory, type Call, type Violation } from '@cacheweave/testing';
import calculateSlot from 'cluster-key-slot';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { cluster, sentinel, standalone, type ClusterDeployment, type Deployment } from '../deployments';
import { Dice } from '../dice';
import { folderWith } from '../folders';
import { launch, type Child } from '../processes';
import { proxyTo, type Proxy } from '../proxy';
import { startRedis } from '../redis';
import type { Shape } from '../workload';
import { KEYS, now, writeCall, type Commit, type Fault, type Line, type NodePlan } from './records';

export const TOPOLOGIES = { standalone, sentinel, cluster };
const NODES = 3;
const MAX_STALENESS = 1000;
/** The longest SIGSTOP, a lease that has to run out, a timeout and a load. */
const LONGEST_READ = 2500 + 1000 + 500 + 200;

export interface Plan {
  readonly topology: keyof typeof TOPOLOGIES;
  readonly consistency: Consistency;
  readonly seconds: number;
  readonly seed: number;
  /** Turns retries off in the nodes, to show that a run can fail. */
  readonly isSabotaged: boolean;
}

export interface Result {
  readonly operations: number;
  readonly writes: number;
  /** Writes that bind other nodes never, and later than they returned. */
  readonly excused: number;
  readonly deferred: number;
  readonly hitRatio: number;
  readonly faults: readonly Fault[];
  readonly violation: Violation | undefined;
}

interface Node {
  readonly name: string;
  readonly file: string;
  readonly child: Child;
  readonly proxies: Proxy[];
}

/** Runs real processes on a real Redis, one fault after another, and checks what they saw. */
export async function runChaos({ topology, consistency, seconds, seed, isSabotaged }: Plan): Promise<Result> {
  const dice = new Dice(seed);
  const shape: Shape = {
    consistency,
    layout: dice.pick(['layered', 'layered', 'stacked'] as const),
    hasTags: true,
    hasVersions: dice.chance(0.5),
  };
  const [deployment, source, dir] = [
    (await TOPOLOGIES[topology]()) as Deployment,
    await startRedis(),
    folderWith(),
  ];
  const everyNode: Node[] = [];

  async function startNode(): Promise<Node> {
    const proxies = await Promise.all(deployment.ports.map(proxyTo));
    const redis = deployment.settings((port) => proxies[deployment.ports.indexOf(port)]!.port);
    const name = `node${everyNode.length}`;
    const plan: NodePlan = {
      name,
      seed: dice.between(0, 1e9) | 0,
      shape,
      redis,
      sourceUri: source.uri,
      isSabotaged,
      file: join(dir, name),
    };
    const child = launch(process.execPath, [
      ...process.execArgv,
      join(__dirname, 'node.ts'),
      JSON.stringify(plan),
    ]);
    everyNode.push({ name, file: plan.file, child, proxies });
    await child.waitFor(/started/);
    return everyNode.at(-1)!;
  }

  const nodes: Node[] = [];
  while (nodes.length < NODES) nodes.push(await startNode());
  const whileLink =
    (harm: (proxy: Proxy) => unknown, heal = (proxy: Proxy) => proxy.restore()) =>
    async ({ proxies }: Node) => {
      proxies.forEach(harm);
      await sleep(dice.between(200, 2000));
      for (const proxy of proxies) heal(Object.assign(proxy, { lag: 0 }));
    };
  const busSlot = calculateSlot('{bus}');
  const entrySlot = () => calculateSlot(`chaos-hot:items:${dice.pick(KEYS.slice(0, 8))}`);
  const migrate = (slot: number) => (deployment as ClusterDeployment).migrate(slot, () => sleep(100));
  const harms: Record<string, (node: Node) => Promise<unknown>> = {
    failover: async () => {
      const primaries = await deployment.primaries();
      await deployment.replace(
        topology === 'cluster' && dice.chance(0.5)
          ? await (deployment as ClusterDeployment).ownerOf(busSlot)
          : dice.pick(primaries),
      );
    },
    cut: whileLink((proxy) => proxy.cut()),
    silence: whileLink((proxy) => void proxy.hold()),
    'dead sockets': whileLink(
      (proxy) => void proxy.hold(),
      (proxy) => proxy.orphan(),
    ),
    lag: whileLink((proxy) => (proxy.lag = 60)),
    SIGSTOP: async ({ child }) => {
      process.kill(child.pid, 'SIGSTOP');
      await sleep(dice.between(200, 2500));
      process.kill(child.pid, 'SIGCONT');
    },
    SIGKILL: ({ child }) => child.stop('SIGKILL').then(() => sleep(50)),
    ...(topology === 'cluster' && {
      migration: async () => {
        for (const slot of [entrySlot(), entrySlot()]) await migrate(slot);
      },
      'backplane migration': () => migrate(busSlot),
    }),
  };

  // Every kind of fault comes once, whatever the time allowed; then they come at random.
  const faults: Fault[] = [];
  const kinds = Object.keys(harms);
  for (const end = now() + seconds * 1000; faults.length < kinds.length || now() < end;) {
    await sleep(dice.between(1000, 2500));
    const [kind, node, start] = [kinds[faults.length] ?? dice.pick(kinds), dice.pick(nodes), now()];
    await harms[kind]!(node);
    faults.push({
      kind,
      start,
      end: now(),
      ...(!/failover|migration/.test(kind) && { node: node.name }),
    });
    if (kind === 'SIGKILL') nodes[nodes.indexOf(node)] = await startNode();
  }

  // The last writes are still read once they bind everyone.
  for (const { child } of nodes) process.kill(child.pid, 'SIGUSR2');
  await sleep(3500);
  for (const { child, name } of nodes) {
    if ((await child.stop()).code !== 0) throw new Error(`${name} failed:\n${child.output()}`);
  }
  const commits = (await source.admin.lrange('log', 0, -1)).map((text) => JSON.parse(text) as Commit);
  return judge(everyNode, commits, faults, consistency);
}

function judge(
  nodes: readonly Node[],
  commits: readonly Commit[],
  faults: readonly Fault[],
  consistency: Consistency,
): Result {
  const reads: Call[] = [];
  const returns = new Map<string, number>();
  let hits = 0;
  for (const { name, file } of nodes.filter(({ file }) => existsSync(file))) {
    // A process that was killed may have left half a line.
    for (const text of readFileSync(file, 'utf8').split('\n').slice(0, -1)) {
      for (const [kind, key, start, end, value] of JSON.parse(text) as Line[]) {
        if (kind === 'write') returns.set(`${key} ${value}`, end);
        else reads.push({ kind: 'read', node: name, key, start, end, value: value ?? undefined });
        if (kind === 'hit') hits++;
      }
    }
  }
  const writes = commits.map((commit) =>
    writeCall(commit, returns.get(`${commit[1]} ${commit[3]}`), faults, consistency === 'strict'),
  );
  return {
    operations: reads.length + writes.length,
    writes: writes.length,
    excused: writes.filter(({ settled }) => settled === Infinity).length,
    deferred: writes.filter(({ settled = 0, end }) => settled > end && settled < Infinity).length,
    hitRatio: hits / reads.length,
    faults,
    violation: checkHistory([...reads, ...writes], {
      consistency,
      maxStaleness: MAX_STALENESS,
      longestRead: LONGEST_READ,
    }),
  };
}
