import { App, Component, CurrentCall, start } from '@cacheweave/core';
import { rejection } from '@cacheweave/harness';
import { startShop } from '@cacheweave/harness/applications';
import { CircuitBreaker, Fallback, RateLimit, Retry, Timeout } from '@cacheweave/resilience';
import { BOOM, fail, problemsOf, startSubject, subjectWith, succeed } from './subject';

const DEFAULTS = `resilient {
  retry.default { attempts = 2, delay = 1s }
  timeout.default.duration = 1s
  ratelimiter.default { limitForPeriod = 1, limitRefreshPeriod = 1s }
  circuitbreaker.default {
    slidingWindowSize = 100, minimumRequiredCalls = 50, failureRateThreshold = 50
    waitDurationInOpenState = 25s, permittedCallsInHalfOpenState = 10
  }
}\n`;

const all = (name: string) => [
  Fallback('spare'),
  CircuitBreaker(name),
  Retry(name),
  RateLimit(name),
  Timeout(name),
];
const refusal = (decorators: unknown[], config: string) =>
  problemsOf(startSubject(decorators, config, { other: [] }));

test.each([
  ['resilent.retry.orders {}', /resilent is read by nothing\. Fix: did you mean resilient\?/],
  ['resilient.circuitBreaker.orders {}', /is not a setting\. Fix: did you mean circuitbreaker\?/],
  ['resilient.bulkhead.orders {}', /Fix: remove it; the settings here are retry, timeout/],
  ['resilient.retry.ordres.attempts = 1', /retry\.ordres is read by nothing\. Fix: did you mean orders\?/],
  ['resilient.retry.defualt.attempts = 1', /Fix: did you mean default\?/],
  ['resilient.retry.orders.atempts = 1', /:10:\d+ .* Fix: did you mean attempts\?/],
  ['resilient.retry.unused.atempts = 1', /Fix: did you mean attempts\?/],
  ['resilient.retry.attempts = 1', /retry\.attempts has the wrong type\. Fix: write a block/],
  ['resilient.retry.orders.attempts = -1', /Fix: write a whole number from 0/],
  ['resilient.retry.orders.delay = 100', /delay is not a duration/],
  ['resilient.retry.orders { delayStep = 1s, delayMultiplier = 2 }', /beside delayStep\. Fix: keep/],
  ['resilient.retry.orders.delayMax = 10ms', /delayMax is shorter than delay\. Fix: raise it/],
  ['resilient.retry.orders { attempts = 5000, delayMultiplier = 2 }', /Fix: lower it, or set delayMax/],
  ['resilient.timeout.orders.duration = never', /Fix: write a duration from 1ms to 24d/],
  ['resilient.circuitbreaker.orders.failureRateThreshold = 0.5', /Fix: write a whole number/],
  [
    'resilient.circuitbreaker.orders.slidingWindowSize = 10',
    /:6:\d+ .*orders\.minimumRequiredCalls, which comes from default, is more than slidingWindowSize/,
  ],
  ['resilient.ratelimiter.orders.store = postgres', /Fix: write memory or redis/],
  ['resilient.ratelimiter.orders { store = redis, limitRefreshPeriod = 1500ms }', /Fix: write whole seconds/],
])('refuses %s', async (line, problem) => {
  expect(await refusal(all('orders'), DEFAULTS + line)).toEqual([expect.stringMatching(problem)]);
});

test('names every policy that lacks settings, with the names that have some', async () => {
  const config = 'resilient { timeout.sql.duration = 1s, retry.db.attempts = 1 }';
  expect(await refusal([Retry('db'), Timeout('db')], config)).toEqual([
    expect.stringMatching(/Subject\.run uses resilient\.retry\.db, which lacks delay\. Fix: set delay under/),
    'CONFIG_VALUE Subject.run uses resilient.timeout.db, which lacks duration. Fix: set duration under resilient.timeout.db or resilient.timeout.default, or use one of the names sql.',
  ]);
});

test('warns of a name that runs on default beside a block that nothing uses', async () => {
  const { app } = await startSubject([Retry('db')], `${DEFAULTS} resilient.retry.sql.attempts = 9`);
  expect(app.logs).toMatchObject([
    { code: 'POLICY_UNCONFIGURED', message: expect.stringContaining('uses sql') },
  ]);
  const meant = await startSubject([Retry('db')], `${DEFAULTS} resilient.retry { sql.attempts = 9, db {} }`);
  expect(meant.app.logs).toEqual([]);
});

test('takes numbers and switches from environment variables', async () => {
  const config = 'resilient { retry.db { attempts = ${N}, delay = 1h }, timeout.db.enabled = ${ON} }';
  const { subject } = await startSubject([Retry('db'), Timeout('db')], config, {
    env: { N: '0', ON: 'false' },
  });
  expect(await rejection(subject.run(fail))).toBe(BOOM);
});

test('a name that objects inherit is a name like any other', async () => {
  const { subject } = await startSubject(all('constructor'), DEFAULTS);
  expect(await subject.run(succeed)).toBe('ok');
});

test.each(['', 'a.b', 'a b', undefined, 7])('refuses the name %p', async (name) => {
  expect(await refusal([Retry(name as string)], DEFAULTS)).toEqual([
    expect.stringMatching(/^INVALID_DECLARATION @Retry on Subject\.run has no valid policy name/),
  ]);
});

test.each([CircuitBreaker, RateLimit])(
  'refuses %p twice with one name, but not with two',
  async (decorator) => {
    expect(await refusal([decorator('db'), decorator('db')], DEFAULTS)).toEqual([
      expect.stringContaining('twice with one name'),
    ]);
    const { subject } = await startSubject([decorator('db'), decorator('mail')], DEFAULTS);
    expect(await subject.run(succeed)).toBe('ok');
  },
);

test('refuses methods that are known to return no promise', async () => {
  const retry: MethodDecorator = Retry('db') as any;
  @Component()
  class Mixed {
    @retry
    count(): number {
      return 1;
    }
    @retry
    async *pages(): AsyncGenerator<number> {
      yield 1;
    }
    @retry
    promised(): Promise<number> {
      return Promise.resolve(1);
    }
  }
  expect(await problemsOf(startShop([Mixed], DEFAULTS))).toEqual([
    expect.stringMatching(/Mixed\.count needs a method that returns a promise\. Fix: make the method async/),
    expect.stringContaining('Mixed.pages needs'),
  ]);
});

test('a method that throws before it has made its promise rejects like any other', async () => {
  @Component()
  class Hasty {
    @Timeout('db')
    run(): Promise<void> {
      throw BOOM;
    }
  }
  expect(await rejection((await startShop([Hasty], DEFAULTS)).get(Hasty).run())).toBe(BOOM);
});

test('policies that are off need no settings, and leave the method as it is', async () => {
  const kinds = ['fallback', 'circuitbreaker', 'retry', 'ratelimiter', 'timeout'];
  const config = Object.fromEntries(kinds.map((kind) => [`resilient.${kind}.default.enabled`, false]));
  const { app, subject, Subject } = await startSubject(all('db'), config);
  expect(subject.run).toBe(Subject.prototype.run);
  expect(() => app.get(CurrentCall)).toThrow(expect.objectContaining({ code: 'COMPONENT_NOT_CREATED' }));
});

test('only timeouts and fallbacks turn on the tracking of calls', async () => {
  const { app } = await startSubject([CircuitBreaker('db'), Retry('db'), RateLimit('db')], DEFAULTS);
  expect(() => app.get(CurrentCall)).toThrow(expect.objectContaining({ code: 'COMPONENT_NOT_CREATED' }));
});

test('a limiter in Redis needs the module', async () => {
  @App({ name: 'bare', components: [subjectWith([RateLimit('db')])] })
  class Bare {}
  const config = `${DEFAULTS} resilient.ratelimiter.db.store = redis`;
  expect(await problemsOf(start(Bare, { config }))).toEqual([
    expect.stringMatching(/^STORE_MISSING .* Fix: add RedisCacheModule to the modules of Bare/),
  ]);
});
