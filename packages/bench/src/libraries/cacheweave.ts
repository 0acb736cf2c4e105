import {
  App,
  Cache,
  Cacheable,
  Component,
  LayeredCache,
  start,
  type Application,
  type Class,
  type Override,
} from '@cacheweave/core';
import { MemoryCacheModule } from '@cacheweave/memory';
import { RedisCacheModule } from '@cacheweave/redis';
import type { Library, Load, Read, Row } from '../library';

let applications = 0;

export function startWith(
  components: Class[],
  config: object,
  overrides: Override[] = [],
): Promise<Application> {
  @App({ name: `bench${++applications}`, modules: [MemoryCacheModule, RedisCacheModule], components })
  class Bench {}
  return start(Bench, { config, configDir: __dirname, env: {}, overrides });
}

/** A decorated method of a started application. Expiry and the counters are always on. */
export async function decorated(settings: object, uri: string | undefined, load: Load): Promise<Read> {
  @Cache('rows')
  class Rows extends LayeredCache<string, Row> {}
  @Component()
  class Service {
    @Cacheable(Rows)
    find(key: string): Promise<Row> {
      return load(key);
    }
  }
  const service = (await startWith([Service], { rows: settings, redis: { uri } })).get(Service);
  return (key) => service.find(key);
}

export const library: Library = {
  memory: (maximumSize, load) => decorated({ maximumSize }, undefined, load),
  redis: (uri, load) => decorated({ layers: ['redis'] }, uri, load),
};
