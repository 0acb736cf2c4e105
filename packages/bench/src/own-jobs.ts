/* What only Cacheweave is measured on. */
import {
  App,
  Cache,
  CacheInvalidate,
  CachePut,
  Cacheable,
  Component,
  LayeredCache,
  override,
  start,
  type Class,
} from '@cacheweave/core';
import { MemoryCache, MemoryCacheModule } from '@cacheweave/memory';
import {
  OpenTelemetryModule,
  OpenTelemetryProviders,
  PrometheusModule,
  PrometheusRegistry,
} from '@cacheweave/telemetry';
import {
  AggregationTemporality,
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicExportingMetricReader,
} from '@opentelemetry/sdk-metrics';
import { BasicTracerProvider } from '@opentelemetry/sdk-trace-base';
import { METHODS, methodOf, reading, rowOf, type Job, type Traffic } from './jobs';
import { SEQUENCE_LENGTH, keysOf, sequenceOf } from './keys';
import { decorated, startWith } from './libraries/cacheweave';
import type { Load, Read, Row } from './library';

class Person {
  constructor(readonly id: string) {
    Object.assign(this, rowOf(id), { joined: new Date() });
  }
}

async function serve(load: Load, config: object) {
  @Cache('rows', { type: Person })
  class Rows extends LayeredCache<unknown, Row> {}
  @Cache('pairs')
  class Pairs extends LayeredCache<[string, number], Row> {}
  @Cache('queries')
  class Queries extends LayeredCache<{ id: string; page: number }, Row> {}
  @Component()
  class Service {
    @Cacheable(Rows)
    find(key: string): Promise<Row> {
      return load(key);
    }
    @Cacheable(Pairs)
    findPage(key: string, _page: number): Promise<Row> {
      return load(key);
    }
    @Cacheable(Queries)
    search(query: { id: string; page: number }): Promise<Row> {
      return load(query.id);
    }
    @CachePut(Rows)
    save(key: string): Promise<Row> {
      return load(key);
    }
    @CacheInvalidate(Rows)
    remove(key: string): Promise<Row> {
      return load(key);
    }
  }
  return (await startWith([Service], config)).get(Service);
}

type Service = Awaited<ReturnType<typeof serve>>;

/** Fifty classes, each with its own cache, in one application. */
async function manyMethods(load: Load): Promise<Read> {
  const types = Array.from({ length: METHODS }, (_, index): Class<{ find: Load }> => {
    @Cache(`rows${index}`)
    class Rows extends LayeredCache<string, Row> {}
    @Component()
    class Finder {
      @Cacheable(Rows)
      find(key: string): Promise<Row> {
        return load(key);
      }
    }
    return Finder;
  });
  const app = await startWith(types, {});
  const reads = types.map((type) => app.get(type)).map((finder) => finder.find.bind(finder));
  return (key) => reads[methodOf(key)]!(key);
}

async function synchronous({ keys, skew }: Traffic): Promise<Job> {
  let loads = 0;
  @Cache('rows')
  class Rows extends MemoryCache<string, Row> {}
  @Component()
  class Finder {
    @Cacheable(Rows)
    find(key: string): Row {
      loads++;
      return rowOf(key);
    }
  }
  const finder = (await startWith([Finder], {})).get(Finder);
  const sequence = sequenceOf(keysOf(keys), skew);
  return (count) => {
    for (let i = 0; i < count; i++) {
      const key = sequence[i & (SEQUENCE_LENGTH - 1)]!;
      if (finder.find(key).id !== key || loads > keys)
        throw new Error(`${key} gave a wrong answer, or was not cached`);
    }
    return Promise.resolve();
  };
}

/** The same method either way. No context manager is set: it slows every promise, whether or not caches are traced. */
async function observed(load: Load, isOn: boolean): Promise<Read> {
  @Cache('rows')
  class Rows extends LayeredCache<string, Row> {}
  @Component()
  class Finder {
    @Cacheable(Rows)
    find(key: string): Promise<Row> {
      return load(key);
    }
  }
  const modules = [MemoryCacheModule, ...(isOn ? [PrometheusModule, OpenTelemetryModule] : [])];
  @App({ name: 'observed', modules, components: [Finder] })
  class Bench {}
  const [config, overrides] = [{ rows: { maximumSize: 10_000 } }, [override(OpenTelemetryProviders, sdk())]];
  const app = await start(Bench, { config, overrides, configDir: __dirname, env: {} });
  if (isOn && !(await app.get(PrometheusRegistry).metrics()).includes('cache="rows"'))
    throw new Error('Telemetry is not on');
  const finder = app.get(Finder);
  return (key) => finder.find(key);
}

function sdk(): OpenTelemetryProviders {
  const exporter = new InMemoryMetricExporter(AggregationTemporality.CUMULATIVE);
  const meterProvider = new MeterProvider({ readers: [new PeriodicExportingMetricReader({ exporter })] });
  return { meterProvider, tracerProvider: new BasicTracerProvider() };
}

type Name =
  | `telemetry${'On' | 'Off'}`
  | 'strictHit'
  | 'manyMethods'
  | 'synchronous'
  | 'compositeKey'
  | 'objectKey'
  | 'instances'
  | 'coldMiss'
  | `${'bounded' | 'strict'}${'Put' | 'Invalidation'}`;

export function ownJobs(uri: string): Record<Name, (traffic: Traffic) => Promise<Job>> {
  const over = (layers: string[], consistency = 'bounded') => ({
    rows: { layers, consistency },
    redis: { uri },
  });
  const calling =
    (config: object, call: (service: Service, key: string) => Promise<Row>, changes: Partial<Traffic> = {}) =>
    (traffic: Traffic) =>
      reading({ ...traffic, ...changes }, async (load) => {
        const service = await serve(load, config);
        return (key) => call(service, key);
      });
  const writing = (consistency: string, method: 'save' | 'remove') =>
    calling(over(['memory', 'redis'], consistency), (service, key) => service[method](key), {
      isWarm: false,
    });
  return {
    strictHit: (traffic) =>
      reading(traffic, (load) =>
        decorated({ layers: ['memory', 'redis'], consistency: 'strict' }, uri, load),
      ),
    manyMethods: (traffic) => reading(traffic, manyMethods),
    synchronous,
    telemetryOn: (traffic) => reading(traffic, (load) => observed(load, true)),
    telemetryOff: (traffic) => reading(traffic, (load) => observed(load, false)),
    compositeKey: calling({}, (service, key) => service.findPage(key, 2)),
    objectKey: calling({}, (service, id) => service.search({ id, page: 2 })),
    instances: calling(over(['redis']), (service, key) => service.find(key), {
      callers: 64,
      skew: 0,
      make: (id) => new Person(id),
    }),
    coldMiss: calling(over(['memory', 'redis']), (service, key) => service.find(key), {
      keys: 1_000_000,
      skew: 0,
      isWarm: false,
    }),
    boundedPut: writing('bounded', 'save'),
    boundedInvalidation: writing('bounded', 'remove'),
    strictPut: writing('strict', 'save'),
    strictInvalidation: writing('strict', 'remove'),
  };
}
