import { gate, rejection } from '@cacheweave/harness';
import { CallNotPermittedError, CircuitBreaker, RateLimit } from '@cacheweave/resilience';
import { BOOM, fail, hang, outcome, startSubject, succeed, type Work } from './subject';

const config = (more = '') => `resilient.circuitbreaker.default {
  slidingWindowSize = 4, minimumRequiredCalls = 2, failureRateThreshold = 50
  waitDurationInOpenState = 10s, permittedCallsInHalfOpenState = 2
  ${more}
}\n`;

async function startCircuit(more = '', other = 'db') {
  const started = await startSubject([CircuitBreaker('db')], config(more), {
    other: [CircuitBreaker(other)],
  });
  const play = async (calls: string) => {
    for (const call of calls) await outcome(started.subject.run(call === 'x' ? fail : succeed));
  };
  return { ...started, play, run: (work: Work) => outcome(started.subject.run(work)) };
}

async function halfOpen() {
  const circuit = await startCircuit();
  await circuit.play('xx');
  circuit.clock.advance('10s');
  return circuit;
}

test.each([
  ['x', '', 'ok'],
  ['.x', '', 'CIRCUIT_OPEN'],
  ['..x', '', 'ok'],
  ['.......xx', '', 'CIRCUIT_OPEN'],
  ['...x...x', '', 'ok'],
  ['.xxx', 'failureRateThreshold = 100', 'ok'],
  ['.xxxx', 'failureRateThreshold = 100', 'CIRCUIT_OPEN'],
  ['x', 'failureRateThreshold = 100, slidingWindowSize = 1, minimumRequiredCalls = 1', 'CIRCUIT_OPEN'],
  ['..x', 'failureRateThreshold = 34', 'ok'],
])('after the calls %s, where x fails, and with {%s}, the next gives %s', async (calls, more, next) => {
  const { play, run } = await startCircuit(more);
  await play(calls);
  expect(await run(succeed)).toBe(next);
});

test('gives the failure that opens it to its caller, then refuses calls and says for how long', async () => {
  const { subject, clock, play } = await startCircuit();
  await play('x');
  expect(await rejection(subject.run(fail))).toBe(BOOM);
  clock.advance('4s');
  const work = jest.fn();
  const error = await rejection(subject.run(work));
  expect(error).toBeInstanceOf(CallNotPermittedError);
  expect(error).toMatchObject({ code: 'CIRCUIT_OPEN', retryAfter: 6000 });
  expect(work).not.toHaveBeenCalled();
});

test('lets the permitted trials through, refuses the rest, and closes when all have succeeded', async () => {
  const { run, codes } = await halfOpen();
  const slow = gate();
  const second = run(slow.pass);
  expect([await run(succeed), await run(succeed)]).toEqual(['ok', 'CIRCUIT_OPEN']);
  slow.open();
  await second;
  expect(codes()).toEqual(['CIRCUIT_OPENED', 'CIRCUIT_CLOSED']);
  // The window starts empty, so one failure is too few.
  expect([await run(fail), await run(succeed)]).toEqual(['boom', 'ok']);
});

test('a trial that fails opens it for a whole wait, whatever the other trials do', async () => {
  const { run, clock } = await halfOpen();
  const slow = gate();
  const other = run(slow.pass);
  expect(await run(fail)).toBe('boom');
  slow.open();
  await other;
  clock.advance('9999ms');
  expect(await run(succeed)).toBe('CIRCUIT_OPEN');
  clock.advance('1ms');
  expect(await run(succeed)).toBe('ok');
});

test('trials that hang give up their places after another wait', async () => {
  const { run, clock, play, codes } = await halfOpen();
  void [run(hang), run(hang)];
  expect(await run(succeed)).toBe('CIRCUIT_OPEN');
  clock.advance('10s');
  await play('..');
  expect(codes()).toContain('CIRCUIT_CLOSED');
});

test('calls from before it opened do not count once it has closed again', async () => {
  const { run, clock, play } = await startCircuit();
  const slow = gate();
  const late = [1, 2, 3].map(() => run(() => slow.pass().then(fail)));
  await play('xx');
  clock.advance('10s');
  await play('..');
  slow.open();
  await Promise.all(late);
  expect(await run(succeed)).toBe('ok');
});

test('a call that a rate limiter refuses is no failure, and uses up no trial', async () => {
  const limit = 'resilient.ratelimiter.db { limitForPeriod = 2, limitRefreshPeriod = 15s }';
  const { subject, clock, codes } = await startSubject(
    [CircuitBreaker('db'), RateLimit('db')],
    config() + limit,
  );
  const thrice = async (work: Work) => [
    await outcome(subject.run(work)),
    await outcome(subject.run(work)),
    await outcome(subject.run(work)),
  ];
  await thrice(succeed);
  expect(await thrice(succeed)).toEqual(Array(3).fill('RATE_LIMIT_EXCEEDED'));
  clock.advance('15s');
  expect(await thrice(fail)).toEqual(['boom', 'boom', 'CIRCUIT_OPEN']);
  clock.advance('10s');
  expect(await thrice(succeed)).toEqual(Array(3).fill('RATE_LIMIT_EXCEEDED'));
  clock.advance('5s');
  await thrice(succeed);
  expect(codes()).toEqual(['CIRCUIT_OPENED', 'CIRCUIT_CLOSED']);
});

test.each([
  ['db', 'CIRCUIT_OPEN'],
  ['mail', 'ok'],
])('when db is open, a method under %s gives %s', async (name, expected) => {
  const { subject, play } = await startCircuit('', name);
  await play('xx');
  expect(await outcome(subject.other(succeed))).toBe(expected);
});
