import { Component, CurrentCall } from '@cacheweave/core';
import { rejection } from '@cacheweave/harness';
import { startShop } from '@cacheweave/harness/applications';
import { Fallback } from '@cacheweave/resilience';
import { BOOM, fail, problemsOf, startSubject, succeed } from './subject';

@Component()
class Prices {
  readonly #currency = 'EUR';
  broken = new Set<string>();

  @Fallback('fromReplica')
  async quote(item: string, count: number): Promise<string> {
    return this.from('primary', item, count);
  }

  @Fallback('fromList')
  protected async fromReplica(item: string, count: number): Promise<string> {
    return this.from('replica', item, count);
  }

  protected fromList(item: string, count: number): string {
    return this.from('list', item, count);
  }

  private from(source: string, item: string, count: number): string {
    if (this.broken.has(source)) throw new Error(source);
    return `${source} ${count} ${item} ${this.#currency}`;
  }
}

test.each([
  [[], 'primary'],
  [['primary'], 'replica'],
  [['primary', 'replica'], 'list'],
])('with %j broken, the %s answers, with the same instance and arguments', async (broken, source) => {
  const prices = (await startShop([Prices], '')).get(Prices);
  prices.broken = new Set(broken);
  expect(await prices.quote('tea', 2)).toBe(`${source} 2 tea EUR`);
});

test('the error of a fallback that fails reaches the caller', async () => {
  const prices = (await startShop([Prices], '')).get(Prices);
  prices.broken = new Set(['primary', 'replica', 'list']);
  await expect(prices.quote('tea', 2)).rejects.toThrow(/^list$/);
});

test('uses the fallback of a subclass', async () => {
  @Component()
  class SalePrices extends Prices {
    protected override fromList(): string {
      return 'free';
    }
  }
  const prices = (await startShop([SalePrices], '')).get(SalePrices);
  prices.broken = new Set(['primary', 'replica']);
  expect(await prices.quote('tea', 2)).toBe('free');
});

test('forbids caching only when it substitutes a value', async () => {
  const { app, subject } = await startSubject([Fallback('spare')], '');
  const doNotCache = jest.spyOn(app.get(CurrentCall), 'doNotCache');
  await subject.run(succeed);
  expect(doNotCache).not.toHaveBeenCalled();
  await subject.run(fail);
  expect(doNotCache).toHaveBeenCalledTimes(1);
});

test('logs the kind of error that it hides, without its message, once a minute for each method', async () => {
  const { app, subject, clock } = await startSubject([Fallback('spare')], '');
  const leak = () => Promise.reject(Object.assign(new TypeError('password hunter2'), { code: 'E_AUTH' }));
  await Promise.all([subject.run(leak), subject.run(leak), subject.run(leak)]);
  await subject.other(() => Promise.reject('hunter2'));
  clock.advance('1m');
  await subject.run(fail);
  const fields = { level: 'warn', code: 'FALLBACK_USED', policy: 'resilient.fallback.default' };
  expect(app.logs).toEqual([
    {
      ...fields,
      method: 'Subject.run',
      message: 'Subject.run failed with TypeError E_AUTH, so spare answers in its place.',
    },
    {
      ...fields,
      method: 'Subject.other',
      message: 'Subject.other failed with a thrown string, so spare answers in its place.',
    },
    {
      ...fields,
      method: 'Subject.run',
      message: 'Subject.run failed with Error, so spare answers in its place.',
      repeats: 2,
    },
  ]);
});

test('a name chooses its settings', async () => {
  const { subject } = await startSubject(
    [Fallback('spare', { name: 'mail' })],
    'resilient.fallback.mail.enabled = false',
    {
      other: [Fallback('spare')],
    },
  );
  expect(await rejection(subject.run(fail))).toBe(BOOM);
  expect(await subject.other(fail)).toBe('spare');
});

test.each([
  [['spar'], /names spar, which is not a method of Subject\. Fix: correct the name/],
  [['constructor'], /not a method of Subject/],
  [['spare(work)'], /Fix: give the name alone/],
  [[{ value: 'db', method: 'spare' }], /Fix: give the name alone/],
  [['spare', { nmae: 'db' }], /has options other than name/],
  [['spare', 'db'], /has options other than name/],
  [['run'], /leads back to Subject\.run/],
])('refuses to start with the arguments %j', async (args, problem) => {
  const starting = startSubject([(Fallback as any)(...args)], '', { other: [] });
  expect(await problemsOf(starting)).toEqual([expect.stringMatching(problem)]);
});

test('refuses to start with methods that fall back to each other', async () => {
  const starting = startSubject([Fallback('other')], '', { other: [Fallback('run')] });
  expect(await problemsOf(starting)).toEqual([
    expect.stringContaining('leads back to Subject.run'),
    expect.stringContaining('leads back to Subject.other'),
  ]);
});
