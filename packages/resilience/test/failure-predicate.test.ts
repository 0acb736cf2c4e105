import { Component } from '@cacheweave/core';
import { rejection } from '@cacheweave/harness';
import { CircuitBreaker, FailurePredicate, Fallback, Retry } from '@cacheweave/resilience';
import { BOOM, fail, outcome, problemsOf, startSubject } from './subject';

const NOT_FOUND = new Error('not found');

function predicate(name: string, test: (error: unknown) => boolean) {
  @Component({ provides: FailurePredicate })
  class Predicate extends FailurePredicate {
    readonly name = name;
    test = test;
  }
  return Predicate;
}

const components = [predicate('nothing', () => false), predicate('outage', (error) => error !== NOT_FOUND)];

test('an error that is no failure is not retried, counted or replaced', async () => {
  const config = `resilient {
    fallback.default.failurePredicateName = outage
    retry.db { attempts = 3, delay = 1h, failurePredicateName = outage }
    circuitbreaker.db {
      slidingWindowSize = 1, minimumRequiredCalls = 1, failureRateThreshold = 100, failurePredicateName = outage
      waitDurationInOpenState = 1s, permittedCallsInHalfOpenState = 1
    }
  }`;
  const outer = [Fallback('spare'), CircuitBreaker('db')];
  const { subject, codes } = await startSubject([...outer, Retry('db')], config, {
    components,
    other: outer,
  });
  const work = jest.fn(() => Promise.reject(NOT_FOUND));
  expect(await rejection(subject.run(work))).toBe(NOT_FOUND);
  expect(await rejection(subject.run(work))).toBe(NOT_FOUND);
  expect(work).toHaveBeenCalledTimes(2);
  expect(await subject.other(fail)).toBe('spare');
  expect(codes()).toEqual(['CIRCUIT_OPENED', 'FALLBACK_USED']);
});

test('a predicate that throws is logged, and the error counts as a failure', async () => {
  const broken = predicate('broken', () => {
    throw BOOM;
  });
  const config = 'resilient.fallback.default.failurePredicateName = broken';
  const { subject, codes } = await startSubject([Fallback('spare')], config, { components: [broken] });
  expect(await outcome(subject.run(fail))).toBe('spare');
  expect(codes()).toEqual(['CALLBACK_FAILED', 'FALLBACK_USED']);
});

test('a name that no predicate has stops the start, and the error lists the names', async () => {
  const starting = startSubject(
    [Fallback('spare')],
    'resilient.fallback.default.failurePredicateName = outag',
    {
      components,
    },
  );
  expect(await problemsOf(starting)).toEqual([
    expect.stringMatching(/^PROVIDER_MISSING .*resilient\.fallback\.default.* one of nothing, outage\.$/),
  ]);
});

test('a name that two predicates have stops the start', async () => {
  const starting = startSubject(
    [Fallback('spare')],
    'resilient.fallback.default.failurePredicateName = outage',
    {
      components: [...components, predicate('outage', () => true)],
    },
  );
  expect(await problemsOf(starting)).toEqual([expect.stringMatching(/^PROVIDER_AMBIGUOUS/)]);
});
