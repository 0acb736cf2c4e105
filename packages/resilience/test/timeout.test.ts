import { CacheweaveError, CurrentCall } from '@cacheweave/core';
import { gate, rejection, settle } from '@cacheweave/harness';
import { Fallback, Timeout, timeoutSignal } from '@cacheweave/resilience';
import { getEventListeners } from 'node:events';
import { BOOM, fail, hang, outcome, startSubject, succeed } from './subject';

const CONFIG = 'resilient.timeout { short.duration = 1s, long.duration = 1m }';
const startShort = () => startSubject([Timeout('short')], CONFIG, { other: [Timeout('long')] });

test('passes on a result or an error that comes in time', async () => {
  const { subject, clock } = await startShort();
  const slow = gate();
  const call = subject.run(() => slow.pass().then(succeed));
  clock.advance('999ms');
  slow.open();
  expect(await call).toBe('ok');
  expect(await rejection(subject.run(fail))).toBe(BOOM);
});

test('rejects when the time is up, and aborts the signal with the same error', async () => {
  const { subject, clock } = await startShort();
  let signal: AbortSignal | undefined;
  const call = rejection(subject.run(() => settle().then(() => ((signal = timeoutSignal()), hang()))));
  await settle();
  clock.advance('1s');
  const error = await call;
  expect(error).toBeInstanceOf(CacheweaveError);
  expect(error.code).toBe('TIMEOUT_EXCEEDED');
  expect(error.message).toContain('Subject.run did not end within resilient.timeout.short.duration');
  expect(signal?.reason).toBe(error);
});

test('has no signal outside a call, and never aborts that of a call which ended in time', async () => {
  const { subject, clock } = await startShort();
  const signal = (await subject.run(timeoutSignal)) as AbortSignal;
  clock.advance('1h');
  expect(signal.aborted).toBe(false);
  expect(timeoutSignal()).toBeUndefined();
});

test.each(['resolve', 'reject'] as const)(
  'reports the timeout when the abort makes the method %s',
  async (end) => {
    const { subject, clock } = await startShort();
    const work = () =>
      new Promise((resolve, reject) => timeoutSignal()!.addEventListener('abort', { resolve, reject }[end]));
    const call = outcome(subject.run(work));
    clock.advance('1s');
    expect(await call).toBe('TIMEOUT_EXCEEDED');
  },
);

test('tells the cached calls around it of the work that it abandons, and of no other', async () => {
  const { app, subject, clock } = await startShort();
  const continuesUntil = jest.spyOn(app.get(CurrentCall), 'continuesUntil');
  await outcome(subject.run(fail));
  expect(continuesUntil).not.toHaveBeenCalled();
  const slow = gate();
  const call = outcome(subject.run(() => slow.pass().then(fail)));
  clock.advance('1s');
  await call;
  slow.open();
  await expect(continuesUntil.mock.calls[0]![0]).rejects.toBe(BOOM);
});

test('an outer timeout aborts the signals of inner ones, but lets their calls finish', async () => {
  const { subject, clock } = await startShort();
  const slow = gate();
  const work = () => slow.pass().then(() => timeoutSignal()!.reason);
  let inner: Promise<unknown>[] = [];
  const fanOut = () => Promise.all((inner = Array.from({ length: 20 }, () => subject.other(work))));
  const call = rejection(subject.run(fanOut));
  clock.advance('1s');
  const error = await call;
  slow.open();
  expect(await Promise.all(inner)).toEqual(Array(20).fill(error));
});

test('an inner timeout leaves the outer one running, and no listener on it', async () => {
  const { subject, clock } = await startShort();
  const call = subject.other(async () => {
    await settle();
    const listeners = () => getEventListeners(timeoutSignal()!, 'abort').length;
    const before = listeners();
    return [await outcome(subject.run(hang)), timeoutSignal()!.aborted, listeners() - before];
  });
  await settle();
  clock.advance('1s');
  expect(await call).toEqual(['TIMEOUT_EXCEEDED', false, 0]);
});

test('a call that cleans up after a timeout gets its own time', async () => {
  const { subject, clock } = await startShort();
  const slow = gate();
  let cleanUp: Promise<unknown> | undefined;
  const work = () => (cleanUp = slow.pass().then(() => subject.other(() => timeoutSignal()!.aborted)));
  const call = outcome(subject.run(work));
  clock.advance('1s');
  expect(await call).toBe('TIMEOUT_EXCEEDED');
  slow.open();
  expect(await cleanUp).toBe(false);
});

test('a fallback above it answers for a call that timed out', async () => {
  const { subject, clock } = await startSubject([Fallback('spare'), Timeout('short')], CONFIG);
  const call = subject.run(hang);
  clock.advance('1s');
  expect(await call).toBe('spare');
});
