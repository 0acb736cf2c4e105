import { Cache, CacheInvalidate, CachePut, Cacheable, Component, LayeredCache } from '@cacheweave/core';
import { eventually, gate, settle, type Gate } from '@cacheweave/harness';
import { startShop, useRedis } from '@cacheweave/harness/applications';
import { CircuitBreaker, Fallback, RateLimit, Retry, Timeout } from '@cacheweave/resilience';
import { BOOM, outcome } from './subject';

const redis = useRedis();

@Cache('cache.names')
class Names extends LayeredCache<string, string> {}

@Cache('cache.pages')
class Pages extends LayeredCache<[string, string], string> {}

@Component()
class Source {
  value = 'Ada';
  isDown = false;
  reads = 0;
  /** The next read or write waits here. */
  next: Gate | undefined;

  async read(): Promise<string> {
    this.reads++;
    await this.reach();
    return this.value;
  }

  async write(value: string): Promise<string> {
    await this.reach();
    return (this.value = value);
  }

  private async reach(): Promise<void> {
    const { next } = this;
    this.next = undefined;
    await next?.pass();
    if (this.isDown) throw BOOM;
  }
}

const key = (id: string) => id;

@Component()
class Users {
  constructor(private readonly source: Source) {}

  @Cacheable(Names, { key })
  @Fallback('unknown')
  async fallbackBelow(_id: string): Promise<string> {
    return this.source.read();
  }

  @Fallback('unknown')
  @Cacheable(Names, { key })
  async fallbackAbove(_id: string): Promise<string> {
    return this.source.read();
  }

  @Fallback('unknown')
  async uncached(_id: string): Promise<string> {
    return this.source.read();
  }

  @Cacheable(Names, { key })
  @RateLimit('db')
  async limitBelow(_id: string): Promise<string> {
    return this.source.read();
  }

  @RateLimit('db')
  @Cacheable(Names, { key })
  async limitAbove(_id: string): Promise<string> {
    return this.source.read();
  }

  @Cacheable(Names, { key })
  @CircuitBreaker('db')
  async breakerBelow(_id: string): Promise<string> {
    return this.source.read();
  }

  @CircuitBreaker('db')
  @Cacheable(Names, { key })
  async breakerAbove(_id: string): Promise<string> {
    return this.source.read();
  }

  @Cacheable(Names, { key })
  @Timeout('db')
  async timeoutBelow(_id: string): Promise<string> {
    return this.source.read();
  }

  @Timeout('db')
  @Cacheable(Names, { key })
  async timeoutAbove(_id: string): Promise<string> {
    return this.source.read();
  }

  @CachePut(Names, { key: (id) => id })
  @Fallback('unknown')
  async saveOrFallBack(_id: string, name: string): Promise<string> {
    return this.source.write(name);
  }

  @CachePut(Names, { key: (id) => id })
  @Timeout('db')
  async put(_id: string, name: string): Promise<string> {
    return this.source.write(name);
  }

  @CacheInvalidate(Names, { key: (id) => id })
  @Timeout('db')
  async invalidate(_id: string, name: string): Promise<string> {
    return this.source.write(name);
  }

  @CachePut(Names, { key: (id) => id })
  @Retry('db')
  @Timeout('db')
  async putWithRetries(_id: string, name: string): Promise<string> {
    return this.source.write(name);
  }

  unknown(): string {
    return 'unknown';
  }
}

@Component()
class Site {
  constructor(private readonly users: Users) {}

  @Cacheable(Pages)
  async page(id: string, through: 'uncached' | 'fallbackBelow' | 'fallbackAbove'): Promise<string> {
    return `<h1>${await this.users[through](id)}</h1>`;
  }
}

describe.each(['memory', 'memory, redis'])('with the layers %s', (layers) => {
  async function startSite() {
    const app = await startShop(
      [Site],
      `${layers.includes('redis') ? redis.at() : ''}
      cacheweave.defaults.layers = [${layers}]
      resilient {
        timeout.db.duration = 1s
        retry.db { attempts = 1, delay = 1s }
        ratelimiter.db { limitForPeriod = 1, limitRefreshPeriod = 1h }
        circuitbreaker.db {
          slidingWindowSize = 1, minimumRequiredCalls = 1, failureRateThreshold = 100
          waitDurationInOpenState = 1h, permittedCallsInHalfOpenState = 1
        }
      }`,
    );
    const [site, users, source, names] = [app.get(Site), app.get(Users), app.get(Source), app.get(Names)];
    /** Lets a call time out at the source, where its work stays until the gate is opened. */
    const timeOut = async (begin: () => Promise<unknown>) => {
      const slow = (source.next = gate());
      const call = outcome(begin());
      await slow.reached;
      app.clock.advance('1s');
      return { slow, call };
    };
    return { clock: app.clock, site, users, source, names, timeOut };
  }

  test.each(['fallbackBelow', 'fallbackAbove'] as const)('%s caches real values alone', async (method) => {
    const { users, source } = await startSite();
    source.isDown = true;
    expect(await users[method]('1')).toBe('unknown');
    source.isDown = false;
    expect([await users[method]('1'), await users[method]('1'), source.reads]).toEqual(['Ada', 'Ada', 2]);
  });

  test.each(['uncached', 'fallbackBelow', 'fallbackAbove'] as const)(
    'a cached service does not store what it made from the fallback of %s',
    async (through) => {
      const { site, source } = await startSite();
      source.isDown = true;
      expect(await site.page('1', through)).toBe('<h1>unknown</h1>');
      source.isDown = false;
      expect(await site.page('1', through)).toBe('<h1>Ada</h1>');
    },
  );

  test('a cached service does not store a fallback that it got by joining the load of another caller', async () => {
    const { site, users, source } = await startSite();
    const slow = (source.next = gate());
    source.isDown = true;
    const first = users.fallbackBelow('1');
    await slow.reached;
    const joined = site.page('1', 'fallbackBelow');
    await settle();
    slow.open();
    expect([await first, await joined]).toEqual(['unknown', '<h1>unknown</h1>']);
    source.isDown = false;
    expect(await site.page('1', 'fallbackBelow')).toBe('<h1>Ada</h1>');
  });

  test('a put that falls back invalidates', async () => {
    const { users, source, names } = await startSite();
    await names.put('1', 'Ada');
    source.isDown = true;
    expect(await users.saveOrFallBack('1', 'Grace')).toBe('unknown');
    expect(await names.get('1')).toBeUndefined();
  });

  test.each([
    ['limitBelow', 'Ada'],
    ['limitAbove', 'RATE_LIMIT_EXCEEDED'],
  ] as const)('once the limit is used up, a hit of %s gives %s', async (method, expected) => {
    const { users } = await startSite();
    await users[method]('1');
    expect(await outcome(users[method]('2'))).toBe('RATE_LIMIT_EXCEEDED');
    expect(await outcome(users[method]('1'))).toBe(expected);
  });

  test.each([
    ['breakerBelow', 'Ada'],
    ['breakerAbove', 'CIRCUIT_OPEN'],
  ] as const)('while the circuit is open, a hit of %s gives %s', async (method, expected) => {
    const { users, source } = await startSite();
    await users[method]('1');
    source.isDown = true;
    expect(await outcome(users[method]('2'))).toBe('boom');
    expect(await outcome(users[method]('1'))).toBe(expected);
  });

  test('a load that a timeout below the cache abandoned is not stored', async () => {
    const { users, names, timeOut } = await startSite();
    const { slow, call } = await timeOut(() => users.timeoutBelow('1'));
    expect(await call).toBe('TIMEOUT_EXCEEDED');
    slow.open();
    await settle();
    expect(await names.get('1')).toBeUndefined();
  });

  test('a load that a timeout above the cache abandoned still fills it', async () => {
    const { users, names, timeOut } = await startSite();
    const { slow, call } = await timeOut(() => users.timeoutAbove('1'));
    expect(await call).toBe('TIMEOUT_EXCEEDED');
    slow.open();
    await eventually(async () => expect(await names.get('1')).toBe('Ada'));
  });

  test.each(['put', 'invalidate'] as const)(
    'a timed-out %s invalidates again when it lands',
    async (method) => {
      const { users, timeOut } = await startSite();
      const { slow, call } = await timeOut(() => users[method]('1', 'Grace'));
      expect(await call).toBe('TIMEOUT_EXCEEDED');
      expect(await users.timeoutBelow('1')).toBe('Ada');
      slow.open();
      await eventually(async () => expect(await users.timeoutBelow('1')).toBe('Grace'));
    },
  );

  test('an abandoned attempt that lands after later writes invalidates them', async () => {
    const { users, clock, timeOut } = await startSite();
    const { slow, call } = await timeOut(() => users.putWithRetries('1', 'Grace'));
    await settle();
    clock.advance('1s');
    expect(await call).toBe('Grace');
    await users.put('1', 'Edith');
    slow.open();
    await eventually(async () => expect(await users.timeoutBelow('1')).toBe('Grace'));
  });
});
