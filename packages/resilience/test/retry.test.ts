import { gate, rejection, settle } from '@cacheweave/harness';
import { Retry, Timeout } from '@cacheweave/resilience';
import { ManualClock } from '@cacheweave/testing';
import { BOOM, fail, outcome, startSubject } from './subject';

/** Notes each wait, and lets it pass. */
class EagerClock extends ManualClock {
  readonly waits: number[] = [];

  override schedule(delay: number, task: () => void): () => void {
    this.waits.push(delay);
    queueMicrotask(() => this.advance(delay));
    return super.schedule(delay, task);
  }
}

async function waitsUnder(settings: string): Promise<number[]> {
  const clock = new EagerClock();
  const { subject } = await startSubject([Retry('db')], `resilient.retry { ${settings} }`, { clock });
  expect(await rejection(subject.run(fail))).toBe(BOOM);
  return clock.waits;
}

const TWICE = 'resilient.retry.default { attempts = 2, delay = 1s }\n';

test('returns the first success, and only after the delay', async () => {
  const { subject, clock } = await startSubject([Retry('db')], TWICE);
  const startedAt: number[] = [];
  const call = subject.run(() => (startedAt.push(clock.now()) === 1 ? fail() : 'second'));
  await settle();
  clock.advance('999ms');
  await settle();
  clock.advance('1ms');
  expect(await call).toBe('second');
  expect(startedAt).toEqual([0, 1000]);
});

test('counts attempts after the first call, and throws the last error as it is', async () => {
  const { subject } = await startSubject([Retry('db')], TWICE, { clock: new EagerClock() });
  const errors = [new Error('1'), new Error('2'), new Error('3'), new Error('4')];
  let runs = 0;
  expect(await rejection(subject.run(() => Promise.reject(errors[runs++])))).toBe(errors[2]);
  expect(runs).toBe(3);
});

test('passes on a rejection that is not an error', async () => {
  const { subject } = await startSubject([Retry('db')], TWICE, { clock: new EagerClock() });
  await expect(subject.run(() => Promise.reject(undefined))).rejects.toBeUndefined();
});

test.each([
  ['db { attempts = 0, delay = 1s }', []],
  ['db { attempts = 3, delay = 100ms }', [100, 100, 100]],
  ['db { attempts = 3, delay = 100ms, delayStep = 50ms }', [100, 150, 200]],
  ['db { attempts = 4, delay = 100ms, delayMultiplier = 2, delayMax = 500ms }', [100, 200, 400, 500]],
  ['default { attempts = 3, delay = 1s, delayStep = 1s }, db.delay = 5s', [5000, 6000, 7000]],
  ['default { attempts = 3, delay = 1s, delayStep = 1s }, db.delayMultiplier = 3', [1000, 3000, 9000]],
])('with %s, waits %j', async (settings, waits) => {
  expect(await waitsUnder(settings)).toEqual(waits);
});

test('jitter shortens each wait by up to its fraction', async () => {
  const waits = await waitsUnder('db { attempts = 20, delay = 1s, jitter = 0.25 }');
  expect(waits.filter((wait) => wait < 750 || wait > 1000)).toEqual([]);
  expect(new Set(waits).size).toBeGreaterThan(1);
});

test('gives each attempt its own time under a timeout below it', async () => {
  const config = `${TWICE} resilient.timeout.default.duration = 5s`;
  const { subject, clock } = await startSubject([Retry('db'), Timeout('db')], config);
  const first = gate();
  let runs = 0;
  const call = subject.run(() => (++runs === 1 ? first.pass() : 'second'));
  await first.reached;
  clock.advance('5s');
  await settle();
  clock.advance('1s');
  expect(await call).toBe('second');
});

test('makes no attempt once a timeout above it has expired', async () => {
  const config = `${TWICE} resilient.timeout.default.duration = 500ms`;
  const inner: Promise<unknown>[] = [];
  const { subject, clock } = await startSubject([Timeout('db')], config, { other: [Retry('db')] });
  const work = jest.fn(fail);
  const call = outcome(subject.run(() => (inner[0] = subject.other(work))));
  await settle();
  clock.advance('500ms');
  expect(await call).toBe('TIMEOUT_EXCEEDED');
  expect(await rejection(inner[0]!)).toBe(BOOM);
  expect(work).toHaveBeenCalledTimes(1);
});

test('a stop ends a wait with the last error, and later calls are tried once', async () => {
  const config = 'resilient.retry.db { attempts = 2, delay = 1h }';
  const { app, subject } = await startSubject([Retry('db')], config);
  const work = jest.fn(fail);
  const call = rejection(subject.run(work));
  await settle();
  await app.stop();
  expect(await call).toBe(BOOM);
  expect(await rejection(subject.run(work))).toBe(BOOM);
  expect(work).toHaveBeenCalledTimes(2);
});
