import { rejection } from '@cacheweave/harness';
import { startShop } from '@cacheweave/harness/applications';
import { CallNotPermittedError, RateLimit } from '@cacheweave/resilience';
import { fail, outcome, startSubject, succeed } from './subject';

const CONFIG = 'resilient.ratelimiter.default { limitForPeriod = 2, limitRefreshPeriod = 500ms }';
const REFUSED = 'RATE_LIMIT_EXCEEDED';

test('lets the first calls of each period through, also when they come together', async () => {
  const { subject, clock } = await startSubject([RateLimit('db')], CONFIG);
  const burst = () => Promise.all([1, 2, 3].map(() => outcome(subject.run(succeed))));
  expect(await burst()).toEqual(['ok', 'ok', REFUSED]);
  clock.advance('499ms');
  expect(await burst()).toEqual([REFUSED, REFUSED, REFUSED]);
  clock.advance('1ms');
  expect(await burst()).toEqual(['ok', 'ok', REFUSED]);
});

test('counts calls that fail, does not run one that it refuses, and says when the period ends', async () => {
  const { subject, clock } = await startSubject([RateLimit('db')], CONFIG);
  clock.advance('1h');
  const work = jest.fn(fail);
  await Promise.all([outcome(subject.run(work)), outcome(subject.run(work))]);
  clock.advance(199.5);
  const error = await rejection(subject.run(work));
  expect(error).toBeInstanceOf(CallNotPermittedError);
  expect(error).toMatchObject({ code: REFUSED, retryAfter: 301 });
  expect(work).toHaveBeenCalledTimes(2);
});

test.each([
  ['db', REFUSED],
  ['mail', 'ok'],
])('when db is used up, a method under %s gives %s', async (name, expected) => {
  const { subject } = await startSubject([RateLimit('db')], CONFIG, { other: [RateLimit(name)] });
  await Promise.all([subject.run(succeed), subject.run(succeed)]);
  expect(await outcome(subject.other(succeed))).toBe(expected);
});

test('two applications of the same classes share neither counts nor settings', async () => {
  const { subject, Subject } = await startSubject([RateLimit('db')], CONFIG);
  const second = (await startShop([Subject], `${CONFIG}\nresilient.ratelimiter.db.limitForPeriod = 1`)).get(
    Subject,
  );
  const calls = [second, second, subject, subject].map((each) => outcome(each.run(succeed)));
  expect(await Promise.all(calls)).toEqual(['ok', REFUSED, 'ok', 'ok']);
});

test('a component that is refreshed keeps its count', async () => {
  const { app, subject, Subject } = await startSubject([RateLimit('db')], CONFIG);
  await Promise.all([subject.run(succeed), subject.run(succeed)]);
  await app.refresh(Subject);
  expect(await outcome(app.get(Subject).run(succeed))).toBe(REFUSED);
});
