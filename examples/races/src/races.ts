import { gate } from '@cacheweave/harness/src/gate';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Deployment, Node } from './deployment';
import { within } from './within';

/** Cacheweave's defaults. Every library is held to the same bounds. */
const MAX_STALENESS_MS = 1000;
const COMMAND_TIMEOUT_MS = 500;
/** The slowest client here waits about 2 s between attempts to reconnect. */
const RECOVERY_MS = 3000;
/** How long a read may take before it counts as unanswered. */
const PATIENCE_MS = 3000;
const NO_ANSWER = 'no answer';

export interface Verdict {
  readonly isRight: boolean;
  readonly seen: string;
}

export interface Race {
  readonly title: string;
  /** It mostly waits, so the other races run meanwhile. */
  readonly isLong: boolean;
  /** Each call of `deploy` gives an empty cache over a database that holds "v1". */
  run(deploy: () => Deployment): Promise<Verdict>;
}

const race = (title: string, run: Race['run']): Race => ({ title, run, isLong: false });
const longRace = (title: string, run: Race['run']): Race => ({ title, run, isLong: true });

async function allRead(nodes: Node[], expected: string): Promise<Verdict> {
  const values = await Promise.all(nodes.map((node) => within(PATIENCE_MS, node.read())));
  const wrong = values.map((value) => value ?? NO_ANSWER).find((value) => value !== expected);
  return { isRight: wrong === undefined, seen: wrong ?? expected };
}

async function overtakeLoad(reader: Node, writer: Node): Promise<void> {
  const loaded = gate();
  const read = reader.read(() => loaded.pass());
  await Promise.race([loaded.reached, read]);
  await writer.writeAndInvalidate('v2');
  loaded.open();
  await read;
}

async function cutOffWriter(deployment: Deployment, seconds: number): Promise<Verdict> {
  const [a, b] = await deployment.startPair();
  await b.warm();
  const committed = gate();
  const write = a.writeAndInvalidate('v2', () => committed.pass());
  await Promise.race([committed.reached, write]);
  a.link.cut();
  // The client gets time to notice. Before that, ioredis takes a command for sent, and resends it after any cut.
  await sleep(100);
  committed.open();
  // The write may return, fail or wait for the link: only what B reads afterwards is judged.
  write.catch(() => undefined);
  await sleep(seconds * 1000);
  a.link.restore();
  await sleep(RECOVERY_MS);
  const verdict = await allRead([b], 'v2');
  return verdict.isRight ? verdict : { ...verdict, seen: `${verdict.seen}, ${seconds} s cut` };
}

export const RACES: readonly Race[] = [
  race('A write overtakes a load', async (deploy) => {
    const a = await deploy().startNode();
    await overtakeLoad(a, a);
    return allRead([a], 'v2');
  }),

  race('The same, from another node', async (deploy) => {
    const [a, b] = await deploy().startPair();
    await overtakeLoad(a, b);
    await sleep(MAX_STALENESS_MS);
    return allRead([a, b], 'v2');
  }),

  race('Two puts overlap', async (deploy) => {
    const deployment = deploy();
    const [a, b] = await deployment.startPair();
    const committed = gate();
    const slowPut = a.writeAndPut('paid', () => committed.pass());
    await Promise.race([committed.reached, slowPut]);
    await b.writeAndPut('shipped');
    committed.open();
    await slowPut;
    await sleep(MAX_STALENESS_MS);
    return allRead([a, b, await deployment.startNode()], 'shipped');
  }),

  race("A reader's link is reset", async (deploy) => {
    const [a, b] = await deploy().startPair();
    await b.warm();
    b.link.cut();
    await a.writeAndInvalidate('v2');
    b.link.restore();
    await sleep(RECOVERY_MS);
    return allRead([b], 'v2');
  }),

  race("A reader's link goes silent", async (deploy) => {
    const [a, b] = await deploy().startPair();
    await b.warm();
    void b.link.hold();
    await a.writeAndInvalidate('v2');
    await sleep(MAX_STALENESS_MS);
    return allRead([b], 'v2');
  }),

  longRace('A writer is cut off', async (deploy) => {
    // ioredis queues commands for about 10 s, so a short cut and a long one can end differently.
    const [short, long] = await Promise.all([cutOffWriter(deploy(), 1), cutOffWriter(deploy(), 15)]);
    return short.isRight ? long : short;
  }),

  race('1,000 callers miss one key', async (deploy) => {
    const deployment = deploy();
    const nodes = [...(await deployment.startPair()), ...(await deployment.startPair())];
    const slowQuery = () => sleep(200);
    const reads = nodes.flatMap((node) => Array.from({ length: 250 }, () => node.read(slowQuery)));
    const wrong = (await Promise.all(reads)).find((value) => value !== 'v1');
    if (wrong !== undefined) return { isRight: false, seen: wrong };
    const { loads } = deployment.database;
    return { isRight: loads === 1, seen: loads === 1 ? '1 load' : `${loads} loads` };
  }),

  race('Redis never answers', async (deploy) => {
    const a = await deploy().startNode();
    void a.link.hold();
    const began = performance.now();
    const value = await within(PATIENCE_MS, a.read());
    const elapsed = Math.round(performance.now() - began);
    if (value !== 'v1') return { isRight: false, seen: value ?? NO_ANSWER };
    // The load takes no time. The margin is for a busy machine, and is too small to hide a second timeout.
    return { isRight: elapsed < COMMAND_TIMEOUT_MS * 1.9, seen: `${elapsed} ms` };
  }),

  race("A reader's link lags 100 ms", async (deploy) => {
    const [a, b] = await deploy().startPair();
    await b.warm();
    b.link.lag = 100;
    await a.writeAndInvalidate('v2');
    return allRead([b], 'v2');
  }),

  race('A writer dies after its commit', async (deploy) => {
    const [a, b] = await deploy().startPair();
    await b.warm();
    // To the other nodes, a method that never resumes behind a link that never returns is a dead process.
    const committed = gate();
    await Promise.race([committed.reached, a.writeAndInvalidate('v2', () => committed.pass())]);
    a.link.cut();
    await sleep(RECOVERY_MS);
    return allRead([b], 'v2');
  }),
];
